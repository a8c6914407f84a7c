import { randomBytes } from "node:crypto";
import { existsSync, lstatSync, mkdirSync } from "node:fs";
import { dirname } from "node:path";
import { cannot, VaultError } from "../../base/errors.js";
import type { Secret } from "../../base/secret.js";
import { trustFolder } from "../../system/folders.js";
import type { WrapKey } from "../keys/age.js";
import { wrapKey } from "../keys/age.js";
import { Keys } from "../keys/keys.js";
import { KnownKeys } from "../keys/known-keys.js";
import type { PassphraseLock } from "../keys/passphrase.js";
import type { Recipient } from "../keys/recipient.js";
import { checkRecipient, type Holder, slotsFor } from "../keys/slots.js";
import { replaceFile } from "./commit.js";
import type { Document } from "./document.js";
import { serialize } from "./format.js";
import { realVaultPath } from "./path.js";

/** Refuses a path that is taken, even by a dangling link. */
export function refuseExisting(path: string): void {
  try {
    if (!lstatSync(path, { throwIfNoEntry: false })) return;
  } catch (error) {
    throw cannot(`create ${path}`, error);
  }
  throw new VaultError("FAILED", `${path} already exists. Use it, or choose another path.`, { reason: "exists" });
}

export function newVaultId(): string {
  return randomBytes(16).toString("hex");
}

/** Writes a new, empty vault for `holders`. Never overwrites. */
export async function writeNewVault(
  path: string,
  { id, options }: Pick<Document, "id" | "options">,
  key: Secret,
  holders: Holder[],
  wrap: WrapKey,
  trust = trustFolder(),
): Promise<void> {
  const keys = new Keys(id, key);
  try {
    const slots = await slotsFor(holders, keys, wrap);
    const document = { id, keyId: keys.id, options, formerKeys: [], slots, entries: [] };
    const bytes = serialize(document, keys);
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    await replaceFile(path, () => {
      refuseExisting(path);
      return { bytes, stillValid: () => !existsSync(path) };
    });
    // Its maker need not be asked about it. What was here before stays known, since another branch may still have it.
    if (trust !== undefined) new KnownKeys(trust, realVaultPath(path)).remember({ label: path, document, keys }, true);
  } catch (error) {
    throw cannot(`create ${path}`, error);
  } finally {
    keys.destroy();
  }
}

interface NewVault extends Pick<Document, "options"> {
  passphrase?: PassphraseLock;
  recipients?: readonly Recipient[];
  /** The folder in which keys are remembered, if not the usual one. */
  trust?: string;
  /** Needed for the recipients of plugins. */
  wrap?: WrapKey;
}

/** Writes a new, empty vault under the master key `key`. Never overwrites. */
export async function createVaultFile(
  path: string,
  key: Secret,
  { passphrase, recipients = [], options, trust, wrap = wrapKey }: NewVault,
): Promise<void> {
  const holders: Holder[] = passphrase ? [{ type: "passphrase", ...passphrase }] : [];
  for (const { recipient, name } of recipients) {
    checkRecipient({ recipient, name }, holders);
    holders.push({ type: "age", recipient, name });
  }
  if (holders.length === 0) throw new VaultError("INVALID", "A vault needs a passphrase or a recipient.");
  await writeNewVault(path, { id: newVaultId(), options }, key, holders, wrap, trust);
}
