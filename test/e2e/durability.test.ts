import { chmodSync, lstatSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { acquireLock } from "../../src/vault/file/write-lock.js";
import { lacks } from "../support/programs.js";
import { stockClient, toWire } from "../support/rpc.js";
import { eventually, PASSPHRASE, sandbox, WITH_PASSPHRASE } from "../support/sandbox.js";
import { scratchVault } from "../vault/scratch.js";

const IS_ROOT = process.getuid?.() === 0;

const vaultIn = (box, secrets, path = box.vault) => scratchVault(secrets, { path, passphrase: PASSPHRASE });

/** Expects a write to fail through the daemon and in its own process, each run behind `prefix`, and to leave no trace. */
async function expectRefusedWrite(box, prefix, cause) {
  const before = readFileSync(box.vault);
  const run = (command) =>
    box.shell(`${prefix} env-vault ${command}`, { env: WITH_PASSPHRASE, input: "x".repeat(300_000) });
  expect(await run("unlock")).toMatchObject({ code: 0 });
  for (const command of ["set KEPT", "set NEW", "set --no-daemon NEW"]) {
    const { code, stderr } = await run(command);
    expect([code, stderr]).toEqual([1, `env-vault: Cannot write .env.vault: ${cause}. Nothing was changed.\n`]);
  }
  expect(readFileSync(box.vault)).toEqual(before);
  expect(readdirSync(box.dir)).toEqual([".env.vault"]);
  expect(await box.ok(["export"])).toBe("KEPT=kept\n");
}

test("50 writers at once, through the daemon and in their own processes, all keep their values", async () => {
  const box = sandbox();
  const vault = await vaultIn(box, {});
  await box.unlock();
  const names = Array.from({ length: 50 }, (_, at) => `KEY_${at}`);
  const clients = await Promise.all(names.slice(20).map(() => stockClient(box.socket)));
  // Starting a process takes far longer than a write, so the daemon's clients wait for the first process to commit.
  const direct = names
    .slice(0, 20)
    .map((name) => box.ok(["set", "--no-daemon", name], { env: WITH_PASSPHRASE, input: `of ${name}` }));
  await eventually(() => expect(vault.values()).not.toEqual({}), 100_000);
  const served = names
    .slice(20)
    .map((name, at) => clients[at].call("set", { vault: box.vault, name, value: toWire(`of ${name}`) }));
  await Promise.all([...direct, ...served]);
  const expected = Object.fromEntries(names.map((name) => [name, `of ${name}`]));
  expect(vault.values()).toEqual(expected);
  expect(JSON.parse(await box.ok(["export", "--format", "json"]))).toEqual(expected);
  expect(readdirSync(box.dir)).toEqual([".env.vault"]);
});

test("a lock that comes while a write is waiting neither loses it nor encrypts it under a wiped key", async () => {
  const box = sandbox();
  const vault = await vaultIn(box, {});
  await box.unlock();
  const client = await stockClient(box.socket);
  const call = (method, params) => client.call(method, { vault: box.vault, ...params });
  const otherWriter = await acquireLock(box.vault);
  const pending = [call("set", { name: "LATE", value: toWire("late") }), call("lock")];
  await eventually(async () => expect(await box.json(["status"])).toMatchObject({ locked: true }));
  expect(vault.values()).toEqual({});
  await otherWriter.release();
  expect(await Promise.all(pending)).toEqual([{ version: 1 }, { locked: [box.vault] }]);
  expect(vault.values()).toEqual({ LATE: "late" });
});

test("a write that does not fit leaves the file and the daemon's view as they were", async () => {
  const box = sandbox();
  await vaultIn(box, { KEPT: "kept" });
  await expectRefusedWrite(box, "ulimit -f 64;", "the file would be larger than the system allows");
  await box.ok(["set", "SMALL"], { input: "fits" });
  expect(await box.ok(["export"])).toBe("KEPT=kept\nSMALL=fits\n");
});

test.skipIf(IS_ROOT && lacks("setpriv"))("a read-only folder refuses writes, and still serves reads", async () => {
  const box = sandbox();
  await vaultIn(box, { KEPT: "kept" });
  chmodSync(box.dir, 0o500);
  onTestFinished(() => chmodSync(box.dir, 0o700));
  const withoutPrivilege = IS_ROOT ? "setpriv --bounding-set=-dac_override --inh-caps=-dac_override" : "";
  await expectRefusedWrite(box, withoutPrivilege, "permission denied");
  const dryRun = await box.shell(`echo NEW=1 | ${withoutPrivilege} env-vault import --dry-run -`);
  expect(dryRun).toMatchObject({ code: 0, stderr: expect.stringContaining("Dry run") });
});

test("a symlinked vault stays a symlink through writes, a change of key and a repair", async () => {
  const box = sandbox();
  const folder = join(box.root, "elsewhere");
  mkdirSync(folder);
  await vaultIn(box, {}, join(folder, "real.vault"));
  symlinkSync("../elsewhere/real.vault", box.vault);
  await box.unlock();
  await box.ok(["set", "A"], { input: "a" });
  await box.ok(["set", "--no-daemon", "B"], { env: WITH_PASSPHRASE, input: "b" });
  await box.ok(["rotate"]);
  box.write(".env.vault", "");
  await box.ok(["repair"]);
  expect(lstatSync(box.vault).isSymbolicLink()).toBe(true);
  expect(await box.ok(["export", "-f", join(folder, "real.vault")])).toBe("A=a\nB=b\n");
  expect([readdirSync(box.dir), readdirSync(folder)]).toEqual([[".env.vault"], ["real.vault"]]);
});
