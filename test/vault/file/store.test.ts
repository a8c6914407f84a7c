import {
  copyFileSync,
  lstatSync,
  readdirSync,
  readFileSync,
  renameSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { Secret } from "../../../src/base/secret.js";
import { LastGoodCopy } from "../../../src/vault/file/copies.js";
import { readDocument } from "../../../src/vault/file/load.js";
import { wrapKey } from "../../../src/vault/keys/age.js";
import { randomKey } from "../../../src/vault/keys/keys.js";
import { rotate } from "../../../src/vault/keys/rotate.js";
import { keyFromPassphrase } from "../../../src/vault/keys/unlock.js";
import { setMany } from "../../../src/vault/secrets/write.js";
import { cheapLock, scratchFolder, scratchVault, sessionOn } from "../scratch.js";

const contentsOf = (folder) => readdirSync(folder).map((name) => readFileSync(join(folder, name), "utf8"));

test("a lock during a change of key lets the accepted writes finish under the real key, then wipes it", async () => {
  const vault = await scratchVault({ A: "a" });
  const lockMidway = (key, recipients) => {
    void vault.session.lock("manual");
    return new Promise(setImmediate).then(() => wrapKey(key, recipients));
  };
  await Promise.all([vault.update((opened) => rotate(opened, { key: randomKey() }, lockMidway)), vault.set("B", "b")]);
  expect(() => vault.set("C", "c")).toThrow("is locked");
  await vault.session.lock("manual");
  expect(() => vault.session.store.lastSeen.keys.master).toThrow("locked");
  const key = await keyFromPassphrase(readDocument(vault.path), "it", "scratch");
  expect(sessionOn(vault.path, key).values()).toEqual({ A: "a", B: "b" });
});

test("a file that git replaces during a write is read again, not overwritten", async () => {
  const vault = await scratchVault({ PULLED: "pulled" });
  const pulled = readFileSync(vault.path);
  await vault.set("PULLED", "local");
  let attempts = 0;
  await vault.update((opened) => {
    if (attempts++ === 0) writeFileSync(vault.path, pulled);
    return setMany(opened, [{ name: "B", value: Secret.from("b") }]);
  });
  expect(vault.values()).toEqual({ PULLED: "pulled", B: "b" });
});

test("a damaged file is neither served from memory nor written over, and the session outlasts it", async () => {
  const vault = await scratchVault({ A: "a" });
  const whole = readFileSync(vault.path, "utf8");
  writeFileSync(vault.path, whole.slice(0, -20));
  expect(vault.values).toThrow("is damaged");
  await expect(vault.set("B", "b")).rejects.toMatchObject({ exitCode: 6 });
  expect(readFileSync(vault.path, "utf8")).toBe(whole.slice(0, -20));
  writeFileSync(vault.path, whole);
  expect(vault.values()).toEqual({ A: "a" });
});

test("a session whose key was replaced elsewhere locks, and writes nothing under the old one", async () => {
  const vault = await scratchVault({ A: "a" });
  await sessionOn(vault.path, vault.key).update((opened) => rotate(opened, { key: randomKey() }, wrapKey));
  const rotated = readFileSync(vault.path);
  await expect(vault.set("B", "b")).rejects.toThrow("rotated elsewhere");
  expect(readFileSync(vault.path)).toEqual(rotated);
});

test("a vault that is moved behind a link while it is unlocked stays a link", async () => {
  const vault = await scratchVault({ A: "a" });
  const target = join(scratchFolder(), "moved.vault");
  renameSync(vault.path, target);
  symlinkSync(target, vault.path);
  await vault.set("B", "b");
  expect(lstatSync(vault.path).isSymbolicLink()).toBe(true);
  expect(sessionOn(target, vault.key).values()).toEqual({ A: "a", B: "b" });
});

test("no copy or temporary file outlives a change of passphrase, wherever the vault lived before", async () => {
  const copies = join(scratchFolder(), "copies");
  const first = await scratchVault({ A: "a" }, { copies });
  const path = join(scratchFolder(), "moved.vault");
  renameSync(first.path, path);
  const vault = sessionOn(path, first.key, { copies });
  await vault.set("B", "b");
  for (const name of readdirSync(copies)) copyFileSync(join(copies, name), join(copies, `${name}.1234.tmp`));
  expect(readdirSync(copies)).toHaveLength(4);
  const passphrase = await cheapLock("another");
  await vault.update((opened) => rotate(opened, { key: randomKey(), passphrase }, wrapKey));
  expect(contentsOf(copies)).toEqual([readFileSync(path, "utf8")]);
  expect(readdirSync(dirname(path))).toEqual(["moved.vault"]);
  const modes = [copies, join(copies, readdirSync(copies)[0]), path].map((made) => statSync(made).mode & 0o777);
  expect(modes).toEqual([0o700, 0o600, 0o600]);
});

test("a change of key made elsewhere removes the copy when the vault is next opened", async () => {
  const [copies, key] = [scratchFolder(), randomKey()];
  const vault = await scratchVault({ A: "a" }, { copies });
  await sessionOn(vault.path, vault.key).update((opened) => rotate(opened, { key }, wrapKey));
  expect(readdirSync(copies)).toHaveLength(1);
  sessionOn(vault.path, key, { copies });
  expect(readdirSync(copies)).toEqual([]);
});

test("neither a slow writer nor an old backup displaces the copy under the new key", async () => {
  const copies = scratchFolder();
  const vault = await scratchVault({ A: "a" }, { copies });
  const backup = join(scratchFolder(), "backup.vault");
  copyFileSync(vault.path, backup);
  await vault.update((opened) => rotate(opened, { key: randomKey() }, wrapKey));
  new LastGoodCopy(copies, vault.path).save(readDocument(backup), readFileSync(backup), () => false);
  sessionOn(backup, vault.key, { copies });
  expect(contentsOf(copies)).toEqual([readFileSync(vault.path, "utf8")]);
});

test("a write succeeds when its copy cannot be kept", async () => {
  const blocker = join(scratchFolder(), "file");
  writeFileSync(blocker, "");
  const vault = await scratchVault({ A: "a" }, { copies: join(blocker, "copies") });
  expect(sessionOn(vault.path, vault.key).values()).toEqual({ A: "a" });
});
