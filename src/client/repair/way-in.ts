import { VaultError } from "../../base/errors.js";
import type { Secret } from "../../base/secret.js";
import { MIB } from "../../base/units.js";
import { readUserFile } from "../../system/user-file.js";
import type { Slot } from "../../vault/file/document.js";
import { loadAge, unwrapKey } from "../../vault/keys/age.js";
import { passphraseIdentity } from "../../vault/keys/passphrase.js";
import type { Holder } from "../../vault/keys/slots.js";
import { passphraseSlot, usablePassphraseSlot } from "../../vault/keys/unlock.js";
import { readSetting } from "../settings/settings.js";
import { type KeySources, openIdentity, readKeyFile } from "../unlocking/key-sources.js";

/** A master key, and the holder that the user proved to be by unwrapping it. */
export interface WayIn {
  key: Secret;
  holder: Holder;
}

async function byIdentity(slots: Slot[], label: string, sources: KeySources): Promise<WayIn | undefined> {
  const wrapped = slots.flatMap((slot) => (slot.type === "age" ? slot.wrapped : []));
  if (wrapped.length === 0) return undefined;
  const path = sources.identity === undefined ? readSetting("identity").value : undefined;
  const file = path === undefined ? sources.identity : readUserFile(path, MIB);
  for (const identity of file === undefined ? [] : await openIdentity(file, label, sources)) {
    for (const text of wrapped) {
      const key = await unwrapKey(text, [identity]);
      if (key)
        return { key, holder: { type: "age", recipient: await (await loadAge()).identityToRecipient(identity) } };
    }
  }
  return undefined;
}

async function byPassphrase(slots: Slot[], label: string, sources: KeySources): Promise<WayIn | undefined> {
  if (!passphraseSlot({ slots })) return undefined;
  const { wrapped, sealedRecipient: _, ...how } = usablePassphraseSlot({ slots }, label, sources.keyFile !== undefined);
  const passphrase = sources.passphrase ?? (await sources.prompt?.({ vault: label, kind: "passphrase", attempt: 1 }));
  if (typeof passphrase !== "string") return undefined;
  const identity = await passphraseIdentity(passphrase, how, how.keyFile ? readKeyFile(sources.keyFile) : undefined);
  const key = await unwrapKey(wrapped, [identity]);
  return key && { key, holder: { ...how, recipient: await (await loadAge()).identityToRecipient(identity) } };
}

/** Opens one of a damaged file's slots. Unlike an unlock, this relies on no other part of the file. */
export async function findWayIn(slots: Slot[], label: string, sources: KeySources): Promise<WayIn> {
  const order = sources.passphrase === undefined ? [byIdentity, byPassphrase] : [byPassphrase, byIdentity];
  for (const attempt of order) {
    const way = await attempt(slots, label, sources);
    if (way) return way;
  }
  if (sources.passphrase === undefined && sources.identity === undefined && !sources.prompt) throw needsKey(label);
  const cause = "the passphrase or identity is wrong, or its slot is damaged";
  throw new VaultError("DENIED", `Cannot open ${label}: ${cause}. Try again, or restore the file from git.`);
}

/** The error for a repair with no way to ask for the key. Unlocking would not help: the daemon never hands it out. */
export function needsKey(label: string): VaultError {
  const advice = "Use a terminal, ENV_VAULT_PASSPHRASE or --identity";
  return new VaultError("LOCKED", `The key of ${label} is needed to check what it holds. ${advice}.`);
}
