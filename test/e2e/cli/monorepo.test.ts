// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are the lines of .env files
import { mkdirSync, renameSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { sandbox, WITH_PASSPHRASE } from "../../support/sandbox.js";

const env = WITH_PASSPHRASE;
const MIGRATE = ["migrate", "--yes", "--delete"];
const PRODUCTION = ["export", "-e", "production"];

async function monorepo(root) {
  const box = sandbox();
  await box.shell("git init -q");
  for (const [name, text] of Object.entries(root)) box.write(name, text);
  await box.ok(MIGRATE, { env });
  const web = { env, cwd: join(box.dir, "web") };
  mkdirSync(web.cwd);
  await box.ok(["init", "--extends", ".."], web);
  box.write("web/.env", "URL=https://${HOST}/w\n");
  return { box, web };
}

test("a package's production has the root's production below it", async () => {
  const { box, web } = await monorepo({ ".env": "HOST=dev\n", ".env.production": "HOST=prod\nCDN=cdn\n" });
  box.write("web/.env.production", "IMG=${CDN}/i\n");
  await box.ok(MIGRATE, web);
  const stdout = "CDN=cdn\nHOST=prod\nIMG=cdn/i\nURL=https://prod/w\n";
  expect(await box.run(PRODUCTION, web)).toMatchObject({ stdout, stderr: "" });
});

test("an environment that leaves out the package, or the root's own, says so and how to mend that", async () => {
  const { box, web } = await monorepo({ ".env": "HOST=dev\n", ".env.staging": "HOST=stage\n" });
  box.write("web/.env.production", "A=a\n");
  await box.ok(MIGRATE, web);
  await box.ok(["unlock", "-e", "staging"], { env });
  expect(await box.run(["get", "HOST", "-e", "staging"], web)).toMatchObject({
    stdout: "stage",
    stderr: expect.stringMatching(/leaves out \.env\.vault.*init -e staging --extends default/),
  });
  const made = await box.run(["init", "-e", "production", "--extends", "default"], { env });
  expect(made.stderr).toMatch(/web.\.env\.production\.vault does not extend .*extend default/);
  await box.ok(["set", "HOST", "-e", "production"], { env, input: "prod" });
  expect((await box.run(PRODUCTION, web)).stderr).toContain("does not extend");
  await box.ok(["extend", "default", "-e", "production"], web);
  expect(await box.run(PRODUCTION, web)).toMatchObject({ stdout: "A=a\nHOST=prod\nURL=https://prod/w\n", stderr: "" });
});

test("a local layer that is a link to no file is an error, and not the shared value", async () => {
  const box = await sandbox().unlocked({ A: "shared" });
  await box.ok(["set", "A", "--local"], { input: "mine" });
  const [layer, kept] = [join(box.dir, ".env.vault.local"), join(box.root, "kept")];
  renameSync(layer, kept);
  const refusal = { stdout: "", stderr: expect.stringContaining("leads to no file") };
  for (const target of [join(box.root, "gone"), layer]) {
    symlinkSync(target, layer);
    for (const args of [["get", "A"], ["export"], ["list"]]) expect(await box.run(args)).toMatchObject(refusal);
    expect(await box.ok(["get", "A", "--no-local"])).toBe("shared");
    expect(await box.run(["doctor"])).toMatchObject({ code: 1, stdout: refusal.stderr });
    rmSync(layer);
  }
  symlinkSync(kept, layer);
  expect(await box.ok(["get", "A"])).toBe("mine");
});
