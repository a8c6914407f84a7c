import { VaultError } from "../../base/errors.js";
import type { Secret } from "../../base/secret.js";
import { each, inSlices, type Pace } from "../../base/slices.js";
import type { Change, Document, Entry, Opened } from "../file/document.js";
import { reencrypt, sealedSize } from "../secrets/entries.js";
import type { WrapKey } from "./age.js";
import { inheritKeys } from "./descent.js";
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
  /** Keep no former key and no past value, so that the new key opens no earlier state of the file. */
  forget?: boolean;
}

/** All that `vault` holds, under new keys, for the given holders. */
async function rekey(
  vault: Opened,
  keys: Keys,
  holders: Holder[],
  wrap: WrapKey,
  forget?: boolean,
  pace?: Pace,
): Promise<Document> {
  const { document } = vault;
  const formerKeys = inheritKeys([vault], keys, forget);
  const slots = await slotsFor(holders, keys, wrap);
  const entries: Entry[] = [];
  const sealing = each("encrypting", document.entries, (entry) => {
    entries.push(reencrypt(vault, forget ? { ...entry, versions: [entry.versions[0]] } : entry, keys));
    return sealedSize(entry);
  });
  await inSlices(sealing, pace);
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
export async function rotate(vault: Opened, rotation: Rotation, wrap: WrapKey, pace?: Pace): Promise<Change<string[]>> {
  const holders = remainingHolders(vault, rotation);
  const keys = new Keys(vault.document.id, rotation.key);
  try {
    const document = await rekey(vault, keys, holders, wrap, rotation.forget, pace);
    return { result: document.entries.map((entry) => entry.name), document, keys };
  } catch (error) {
    keys.destroy();
    throw error;
  }
}
