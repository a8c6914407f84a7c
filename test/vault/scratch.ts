import { randomBytes } from "node:crypto";
import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { generateIdentity, identityToRecipient } from "age-encryption";
import { onTestFinished } from "vitest";
import { Secret } from "../../src/base/secret.js";
import { perform } from "../../src/session/operations.js";
import { Sessions } from "../../src/session/sessions.js";
import { createVaultFile } from "../../src/vault/file/create.js";
import { checksumOf, openDocument, parse } from "../../src/vault/file/format.js";
import { wrapKey } from "../../src/vault/keys/age.js";
import { randomKey } from "../../src/vault/keys/keys.js";
import { passphraseIdentity } from "../../src/vault/keys/passphrase.js";
import { decrypt } from "../../src/vault/secrets/entries.js";
import { setMany } from "../../src/vault/secrets/write.js";

export function scratchFolder() {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "ev-")));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** A passphrase at the lowest cost that a file may ask for. */
export async function cheapLock(passphrase) {
  const salt = randomBytes(16).toString("hex");
  const how = { kdf: "argon2id", memoryKiB: 512, passes: 1, lanes: 1, salt, keyFile: false };
  return { ...how, recipient: await identityToRecipient(await passphraseIdentity(passphrase, how)) };
}

export async function newIdentity(name) {
  const identity = await generateIdentity();
  return { identity, holder: { recipient: await identityToRecipient(identity), name } };
}

/** A session in this process, with shorthands for text values. */
export function sessionOn(path, key, { copies, copyOnRead, wrap = wrapKey, timeoutMs = null } = {}) {
  const sessions = new Sessions({ copies, copyOnRead, wrap, watched: () => false, announce() {} });
  sessions.unlock({ path }, key, { timeoutMs, maxLifetimeMs: null });
  const { session } = sessions.require(path);
  const update = (change) => sessions.use(path, "set").store.update(change);
  const set = (name, value, more) => update((vault) => setMany(vault, [{ name, value: Secret.from(value), ...more }]));
  const text = ({ name, value }) => [name, Buffer.from(value.bytes).toString()];
  const values = () => Object.fromEntries(perform(sessions, { path }, "getMany", {}).secrets.map(text));
  return { path, key, session, update, set, values };
}

/** Makes a vault in a few milliseconds, and opens it. */
export async function scratchVault(secrets = {}, { path, passphrase = "scratch", recipients, ...options } = {}) {
  const [file, key] = [path ?? join(scratchFolder(), ".env.vault"), randomKey()];
  await createVaultFile(file, key, { passphrase: await cheapLock(passphrase), recipients, trust: scratchFolder() });
  const vault = sessionOn(file, key, options);
  for (const [name, value] of Object.entries(secrets)) await vault.set(name, value);
  return vault;
}

/** Every version in a vault's content, as `NAME@VERSION`, in hex. */
export function allVersions(content, key) {
  const document = parse(content, "the vault");
  const vault = { label: "the vault", document, keys: openDocument(document, key, "the vault") };
  const hex = (name, version) => Buffer.from(decrypt(vault, name, version).bytes).toString("hex");
  return Object.fromEntries(
    document.entries.flatMap(({ name, versions }) => versions.map((one) => [`${name}@${one.version}`, hex(name, one)])),
  );
}

/** `content` after `edit` has changed its JSON. With `resum`, the checksum is made to fit, as anyone could. */
export function edited(content, edit, resum = false) {
  const json = JSON.parse(content);
  edit(json);
  if (resum) json.checksum = checksumOf(json);
  return JSON.stringify(json, null, 2);
}

/** What `action` throws. */
export function thrownBy(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
  throw new Error("Nothing was thrown.");
}
