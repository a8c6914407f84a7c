import { describe, expect, test } from "vitest";
import { lacks } from "../support/programs.js";
import { repository } from "../support/team.js";

async function tryCommit(box, files) {
  for (const [name, text] of Object.entries(files)) box.write(name, text);
  await box.git("add", "-f", ...Object.keys(files));
  const { code, stderr } = await box.tryGit(["commit", "-qm", "Change"]);
  if (code !== 0) await box.git("reset", "-q");
  return { passed: code === 0, stderr };
}

describe.skipIf(lacks("git"))("git setup --hook", () => {
  test("stops a value of each vault that it was run for, and a plaintext .env", async () => {
    const box = await repository({ KEY: "root-secret-value" });
    const file = "my app/.env.vault";
    box.write("my app/.keep", "");
    await box.ok(["init", "-f", file, "--recipient", box.recipient]);
    await box.store({ OTHER: "package-secret-value" }, ["-f", file]);
    for (const flags of [[], ["-f", file]]) {
      await box.as(["unlock", ...flags]);
      await box.ok(["git", "setup", "--hook", ...flags]);
    }
    expect(box.read(".git/hooks/pre-commit").split("\n")).toHaveLength(3);
    expect(await tryCommit(box, { "a.js": "root-secret-value" })).toMatchObject({ passed: false });
    expect((await tryCommit(box, { "a.js": "package-secret-value" })).stderr).toContain("a.js:1: OTHER");
    const utf16 = Buffer.from("\ufeffB=2\r\n", "utf16le");
    const { passed, stderr } = await tryCommit(box, { "x/.env.local": "export A=1", ".env": utf16, ".env.bak": "C=3" });
    expect([passed, stderr.match(/\S+(?= is a plaintext)/g)]).toEqual([false, [".env", ".env.bak", "x/.env.local"]]);
    const harmless = {
      ".env.example": "A=1",
      ".env": 'A=\nB=""\n# C=1',
      ".env.ci": 'A="encrypted:BDb7"',
      ".env.test": "A=1",
    };
    box.write(".gitattributes", ".env.test env-vault=public\n");
    expect(await tryCommit(box, harmless)).toMatchObject({ passed: true });
  });

  test("goes where core.hooksPath says, before a hook that is there, and leaves alone one that it cannot read", async () => {
    const box = await repository({ KEY: "root-secret-value" });
    await box.as(["unlock"]);
    await box.git("config", "core.hooksPath", "hooks");
    box.write("hooks/pre-commit", "#!/usr/bin/env bash\nexec touch ran\n", 0o755);
    await box.ok(["git", "setup", "--hook"]);
    expect(box.read("hooks/pre-commit")).not.toContain("/env-vault");
    expect(await tryCommit(box, { "a.js": "root-secret-value" })).toMatchObject({ passed: false });
    expect(await tryCommit(box, { "a.js": "fine" })).toMatchObject({ passed: true });
    expect(box.read("ran")).toBe("");

    const python = "#!/usr/bin/python3\nprint()\n";
    box.write("hooks/pre-commit", python);
    expect((await box.run(["git", "setup", "--hook"])).stderr).toContain("Have it run `git env-vault-scan`");
    expect(box.read("hooks/pre-commit")).toBe(python);

    await box.git("config", "core.hooksPath", ".husky/_");
    box.write(".husky/pre-commit", "npm test\n");
    await box.ok(["git", "setup", "--hook"]);
    expect(box.read(".husky/pre-commit")).toMatch(/^if git config .*\nnpm test\n$/);
  });
});

test.skipIf(lacks("git"))("a write replaces the merge driver that the first release set up", async () => {
  const box = await repository({ A: "0" });
  await box.git("config", "merge.env-vault.recursive", "binary");
  await box.git("config", "merge.env-vault.driver", "/old/env-vault.cjs git merge-driver");
  await box.store({ A: "1" });
  expect(await box.git("config", "--get-regexp", "^merge")).not.toMatch(/binary|\/old\//);
});
