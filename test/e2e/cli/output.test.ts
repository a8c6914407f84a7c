import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { writeOutput } from "../../../src/client/cli/terminal/output-file.js";
import { lacks } from "../../support/programs.js";
import { BIN, eventually, PASSPHRASE, sandbox, WITH_PASSPHRASE } from "../../support/sandbox.js";
import { copyPackage } from "../../support/second-user.js";
import { newIdentity, scratchVault } from "../../vault/scratch.js";

async function boxWith(secrets) {
  const box = sandbox(WITH_PASSPHRASE);
  return { box, vault: await scratchVault(secrets, { path: box.vault, passphrase: PASSPHRASE }) };
}

describe("export --format github", () => {
  const MASK = ["export", "--format", "github", "--mask"];

  test("with --mask it appends to the job, and masks secrets and what references drew on, but no setting", async () => {
    const { box, vault } = await boxWith({ KEY: "one\ntwo", PASSWORD: "hush%" });
    await vault.set("PORT", "5432", { secret: false });
    await vault.set("URL", "db://${PASSWORD}@h:${PORT}", { expand: true });
    const env = { GITHUB_ACTIONS: "true", GITHUB_ENV: box.write("job", "EARLIER=1\n") };
    const { stdout, stderr } = await box.run([...MASK, "--only", "KEY,PORT,URL", "--prefix", "A_"], { env });
    const masks = ["db://hush%25@h:5432", "hush%25", "one", "two"].map((line) => `::add-mask::${line}`);
    expect(stdout.trimEnd().split("\n").sort()).toEqual(masks);
    expect(stderr).toBe("Added 3 secrets to the environment of the later steps\n");
    expect(box.read("job")).toMatch(
      /^EARLIER=1\nA_KEY<<(\S+)\none\ntwo\n\1\nA_PORT=5432\nA_URL=db:\/\/hush%@h:5432\n$/,
    );
  });

  test("masks go nowhere but to a runner, and without them it warns", async () => {
    const { box } = await boxWith({ KEY: "hush" });
    const env = { GITHUB_ACTIONS: "true", GITHUB_ENV: box.write("job", "") };
    for (const command of [
      `GITHUB_ACTIONS= env-vault ${MASK.join(" ")}`,
      `GITHUB_ENV= env-vault ${MASK.join(" ")}`,
      `env-vault ${MASK.join(" ")} >> "$GITHUB_ENV"`,
      `env-vault ${MASK.join(" ")} > /dev/null`,
      `env-vault ${MASK.join(" ")} -o job`,
      "env-vault export --mask",
    ]) {
      expect(await box.shell(command, { env }), command).toMatchObject({ code: 2, stdout: "" });
    }
    expect(box.read("job")).toBe("");
    expect(await box.run(MASK.slice(0, -1))).toMatchObject({
      stdout: "KEY=hush\n",
      stderr: expect.stringMatching(/warning: .*log.*--mask/),
    });
  });
});

describe("-o", () => {
  test("replaces no vault and no identity, however it was saved, but does replace an export that holds one", async () => {
    const { box } = await boxWith({ A: "1", B: "2" });
    const text = box.read(box.vault);
    const { identity } = await newIdentity();
    const sorted = JSON.stringify(Object.fromEntries(Object.entries(JSON.parse(text)).sort()), null, 4);
    const wide = (each) => Buffer.from(`\ufeff${each}`, "utf16le");
    const saved = (each) => [each, `\ufeff${each.replaceAll("\n", "\r\n")}`, wide(each), wide(each).swap16()];
    const sealed = "-----BEGIN AGE ENCRYPTED FILE-----\n";
    for (const content of [text, sorted, `# created: today\n\n${identity}\n`, sealed].flatMap(saved)) {
      const path = box.write("kept", content);
      await expect(writeOutput(path, "A=1\n")).rejects.toThrow(/kept is (a vault|an age)/);
      expect(readFileSync(path)).toEqual(Buffer.from(content));
    }
    const holders = [`KEY='\n${identity}\n'\n`, JSON.stringify({ A: "x".repeat(200), VAULT: text, KEY: identity })];
    for (const content of holders) {
      await writeOutput(box.write("old", content), "A=1\n");
      expect(box.read("old")).toBe("A=1\n");
    }
  });

  test("replaces no file that opens vaults, but a file may be sealed in place", async () => {
    const { box } = await boxWith({ A: "1" });
    box.write("passphrase", PASSPHRASE);
    box.write("id", `${(await newIdentity()).identity}\n`);
    expect((await box.run(["export", "--passphrase-file", "passphrase", "-o", "./passphrase"])).code).toBe(2);
    await box.ok(["encrypt", "id", "-o", "id"]);
    await box.ok(["config", "set", "identity", join(box.dir, "id")]);
    const before = box.read("id");
    expect((await box.run(["encrypt", "-o", "id"], { input: "other" })).code).toBe(2);
    expect([box.read("id"), box.read("passphrase")]).toEqual([before, PASSPHRASE]);
  });
});

describe.skipIf(process.platform !== "linux" || lacks("strace"))("system calls", () => {
  const RENAME = "/^rename";

  async function trace(box, options, args, bin = BIN) {
    const log = join(box.root, "trace");
    const words = ["-f", "-y", "-o", log, ...options, process.execPath, bin, ...args];
    await box.spawn("strace", words, { input: "value" }).done;
    return readFileSync(log, "utf8");
  }

  test.each([
    ["set", ["set", "--no-daemon", "A"], ["write draft", "sync draft", "rename", "sync folder", "report"]],
    ["a new export", ["export", "-o", "new"], ["write draft", "sync draft", "link", "sync folder", "report"]],
    ["an export", ["export", "-o", "old"], ["write draft", "sync draft", "link", "rename", "sync folder", "report"]],
  ])("%s is on the disk before it gets its name, and has that before it is reported", async (_, args, expected) => {
    const { box } = await boxWith({ A: "1" });
    box.write("old", "");
    const log = await trace(box, ["-z", "-e", `trace=write,fsync,linkat,${RENAME}`], args);
    const steps = {
      "write draft": /write\(\d+<[^>]*\/project\//,
      "sync draft": /fsync\(\d+<[^>]*\/project\//,
      link: /linkat\(/,
      rename: /rename.*"[^"]*\/project\//,
      "sync folder": /fsync\(\d+<[^>]*\/project>/,
      report: /write\(2<.*"(Saved|Wrote)/,
    };
    const seen = log.split("\n").flatMap((line) => Object.keys(steps).filter((step) => steps[step].test(line)));
    expect(seen).toEqual(expected);
  });

  test.each([
    ["export", "fsync", true],
    ["export", RENAME, true],
    ["export", "fsync", false],
    ["identity", "fsync", true],
    ["identity", "fsync", false],
  ])("%s -o, killed at %s, leaves no plaintext (native calls: %s)", async (command, call, isNative) => {
    const { box } = await boxWith({ A: "hush" });
    const bin = isNative ? BIN : copyPackage(join(box.root, "package"));
    const args = command === "export" ? ["export", "-o", "old"] : ["identity", "new", "-o", "new"];
    // The memory of keys makes the same calls, and sooner. This leaves it nothing to write.
    await box.ok(["export"]);
    box.write("old", "before");
    const log = await trace(box, ["-e", `trace=${call}`, "-e", `inject=${call}:error=EIO:signal=KILL`], args, bin);
    expect(log).toMatch(/\/project\/.*killed by SIGKILL/s);
    await eventually(() => expect(readdirSync(box.dir).sort()).toEqual([".env.vault", "old"]));
    expect([box.read("old"), existsSync(join(box.dir, "new"))]).toEqual(["before", false]);
    expect((await box.spawn(process.execPath, [bin, ...args]).done).code).toBe(0);
    expect(statSync(join(box.dir, args.at(-1))).mode & 0o777).toBe(0o600);
  });
});
