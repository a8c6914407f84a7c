import {
  chownSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { basename, dirname, join } from "node:path";
import { expect, test } from "vitest";
import { Secret } from "../../../src/base/secret.js";
import { acquireLock } from "../../../src/vault/file/write-lock.js";
import { setMany } from "../../../src/vault/secrets/write.js";
import { eventually } from "../../support/sandbox.js";
import { scratchFolder, scratchVault, sessionOn } from "../scratch.js";

const HOUR = 3600;
/** Above the highest process id of Linux and macOS. */
const NO_PROCESS = 2 ** 22 + 4;

function leave(folder, name, ageSeconds) {
  const time = Date.now() / 1000 - ageSeconds;
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, name), "half a vault");
  utimesSync(join(folder, name), time, time);
}

async function ourHost(path) {
  const lock = await acquireLock(path);
  await lock.release();
  return basename(lock.claim).slice(0, 8);
}

test.each([
  ["a process id that is in use again", process.pid, HOUR],
  ["a clock that was ahead", process.pid, -HOUR],
])("a claim left with %s does not block the next writer", async (_, pid, age) => {
  const vault = await scratchVault();
  leave(`${vault.path}.env-vault-lock`, `${await ourHost(vault.path)}-${pid}-${"0".repeat(16)}`, age);
  await vault.set("A", "a");
  expect(readdirSync(dirname(vault.path))).toEqual([".env.vault"]);
});

test("opening a vault as the daemon does clears a dead writer's fresh claim, but not one from another host", async () => {
  const { path, key } = await scratchVault();
  const folder = `${path}.env-vault-lock`;
  leave(folder, `${await ourHost(path)}-${NO_PROCESS}-${"0".repeat(16)}`, 0);
  sessionOn(path, key, { copyOnRead: true });
  expect(readdirSync(dirname(path))).toEqual([".env.vault"]);
  leave(folder, `00000000-${NO_PROCESS}-${"0".repeat(16)}`, -4);
  sessionOn(path, key, { copyOnRead: true });
  expect(readdirSync(folder)).toHaveLength(1);
});

test("a holder keeps its claim fresh, and the next writer waits for it", async () => {
  const vault = await scratchVault();
  const lock = await acquireLock(vault.path);
  const taken = statSync(lock.claim).mtimeMs;
  const write = vault.set("A", "a");
  await eventually(() => expect(statSync(lock.claim).mtimeMs).toBeGreaterThan(taken));
  expect(vault.values()).toEqual({});
  await lock.release();
  await write;
  expect(vault.values()).toEqual({ A: "a" });
});

test("a writer whose lock was taken starts over, and overwrites nothing", async () => {
  const vault = await scratchVault();
  const folder = `${vault.path}.env-vault-lock`;
  let attempts = 0;
  await vault.update(async (opened) => {
    attempts++;
    if (attempts <= 2) rmSync(join(folder, readdirSync(folder)[0]));
    if (attempts === 2) await sessionOn(vault.path, vault.key).set("TAKER", "taker");
    return setMany(opened, [{ name: "SLOW", value: Secret.from("slow") }]);
  });
  expect(attempts).toBe(3);
  expect(sessionOn(vault.path, vault.key).values()).toEqual({ SLOW: "slow", TAKER: "taker" });
  expect(readdirSync(dirname(vault.path))).toEqual([".env.vault"]);
});

test("files that are not claims are neither waited for nor removed", async () => {
  const vault = await scratchVault();
  leave(`${vault.path}.env-vault-lock`, ".DS_Store", HOUR);
  await vault.set("A", "a");
  expect(readdirSync(`${vault.path}.env-vault-lock`)).toEqual([".DS_Store"]);
});

test("a link in the lock's place is refused, and the folder behind it is left alone", async () => {
  const [vault, elsewhere] = [await scratchVault(), scratchFolder()];
  leave(elsewhere, "notes.txt", HOUR);
  symlinkSync(elsewhere, `${vault.path}.env-vault-lock`);
  await expect(vault.set("A", "a")).rejects.toThrow("env-vault-lock is in the way");
  expect(readFileSync(join(elsewhere, "notes.txt"), "utf8")).toBe("half a vault");
});

test.runIf(process.getuid?.() === 0)("under sudo, the vault and its lock stay with their owner", async () => {
  const vault = await scratchVault();
  for (const path of [vault.path, dirname(vault.path)]) chownSync(path, 4321, 4321);
  const lock = await acquireLock(vault.path);
  expect(statSync(dirname(lock.claim)).uid).toBe(4321);
  await lock.release();
  await vault.set("A", "a");
  expect(statSync(vault.path).uid).toBe(4321);
});
