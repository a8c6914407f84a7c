import { setImmediate as breathe } from "node:timers/promises";
import { VaultError } from "../../base/errors.js";
import type { Secret } from "../../base/secret.js";
import type { Change, Document, Entry, Opened } from "../file/document.js";
import { damaged } from "../file/format.js";
import { reencrypt } from "../secrets/entries.js";
import type { WrapKey } from "./age.js";
import { Keys } from "./keys.js";
import type { PassphraseLock } from "./passphrase.js";
import { type Holder, holdersOf, slotsFor } from "./slots.js";

/** A change of master key, and of who gets the new one. */
export interface Rotation {
  key: Secret;
  /** Recipients to leave out, by name or key. The word `passphrase` stands for the passphrase slot. */
  remove?: string[];
  /** Replaces the passphrase slot, or adds one. */
  passphrase?: PassphraseLock;
}

const ENTRIES_PER_TURN = 200;

/** A former master key, as a vault under `keys` carries it. */
export function sealFormerKey(keys: Keys, keyId: string, master: Uint8Array): Document["formerKeys"][number] {
  return { keyId, sealed: keys.seal(`former-key ${keyId}`, master) };
}

/**
 * A master key that `vault` had before, or undefined if it never had that one. Former keys let a merge read a branch
 * from before a rotation, and prove that the rotation was made by someone who held the key.
 */
export function formerKey({ document, keys, label }: Opened, keyId: string): Secret | undefined {
  const former = document.formerKeys.find((candidate) => candidate.keyId === keyId);
  if (former?.sealed === undefined) return undefined;
  const master = keys.unseal(`former-key ${keyId}`, former.sealed);
  if (!master) throw damaged(label, "a former key does not authenticate");
  return master;
}

/** The former keys of `vault`, sealed under `keys`. What stands in place of a key is kept as it is. */
export function carryFormerKeys(vault: Opened, keys: Keys): Document["formerKeys"] {
  return vault.document.formerKeys.map((former) => ({
    ...former,
    ...formerKey(vault, former.keyId)?.consume((master) => sealFormerKey(keys, former.keyId, master)),
  }));
}

/** All that `vault` holds, under new keys, for the given holders. */
export async function rekey(vault: Opened, keys: Keys, holders: Holder[], wrap: WrapKey): Promise<Document> {
  const { document } = vault;
  const slots = await slotsFor(holders, keys, wrap);
  const formerKeys = carryFormerKeys(vault, keys);
  formerKeys.push(sealFormerKey(keys, vault.keys.id, vault.keys.master));
  const entries: Entry[] = [];
  for (const entry of document.entries) {
    // A large vault takes seconds, and the daemon has readers to serve.
    if (entries.push(reencrypt(vault, entry, keys)) % ENTRIES_PER_TURN === 0) await breathe();
  }
  return { id: document.id, keyId: keys.id, options: document.options, formerKeys, slots, entries };
}

function remainingHolders(vault: Opened, { remove = [], passphrase }: Rotation): Holder[] {
  const isCalled = (holder: Holder, who: string): boolean =>
    holder.type === "age" ? who === holder.recipient || who === holder.name : who === "passphrase";
  const before = holdersOf(vault);
  if (!remove.every((who) => before.some((holder) => isCalled(holder, who)))) {
    throw new VaultError("INVALID", `${vault.label} has no such recipient.`, { next: "list-recipients" });
  }
  const leaving = passphrase ? [...remove, "passphrase"] : remove;
  const holders = before.filter((holder) => !leaving.some((who) => isCalled(holder, who)));
  if (passphrase) holders.unshift({ type: "passphrase", ...passphrase });
  if (holders.length === 0) {
    throw new VaultError("INVALID", `That would remove the last way into ${vault.label}. Add another recipient first.`);
  }
  return holders;
}

/** Replaces the master key. Gives the names that holders of the old key could read. */
export async function rotate(vault: Opened, rotation: Rotation, wrap: WrapKey): Promise<Change<string[]>> {
  const holders = remainingHolders(vault, rotation);
  const keys = new Keys(vault.document.id, rotation.key);
  try {
    if (keys.id === vault.keys.id || vault.document.formerKeys.some(({ keyId }) => keyId === keys.id)) {
      throw new VaultError("INVALID", "The new master key has been used before.");
    }
    const document = await rekey(vault, keys, holders, wrap);
    return { result: document.entries.map((entry) => entry.name), document, keys };
  } catch (error) {
    keys.destroy();
    throw error;
  }
}
