import { hasCode, VaultError } from "../../base/errors.js";
import type { Secret } from "../../base/secret.js";
import { MIB } from "../../base/units.js";
import { readUserFile } from "../../system/user-file.js";
import type { RecipientSlot, Slot } from "../../vault/file/document.js";
import { type Identity, loadAge, recipientOf, unwrapKey } from "../../vault/keys/age.js";
import { randomKey } from "../../vault/keys/keys.js";
import { passphraseIdentity } from "../../vault/keys/passphrase.js";
import { pluginOf } from "../../vault/keys/recipient.js";
import type { Holder } from "../../vault/keys/slots.js";
import { openSlot, passphraseSlot, usablePassphraseSlot } from "../../vault/keys/unlock.js";
import { type KeySources, openIdentity, readKeyFile } from "../unlocking/key-sources.js";
import { ownIdentities } from "../unlocking/own-identities.js";
import { wrapWithPlugins } from "../unlocking/plugin-wrapping.js";

/** A master key, and the holder that the user proved to be by unwrapping it. */
export interface WayIn {
  key: Secret;
  holder: Holder;
}

/**
 * The recipient of the identity that opened `slot`. A plugin does not tell its own, and the slot's word for it may be
 * forged, so that is taken only if the identity opens what is encrypted to it.
 */
async function provenRecipient(
  slot: RecipientSlot,
  identity: Identity,
  sources: KeySources,
): Promise<string | undefined> {
  if (typeof identity === "string" || identity.plugin === undefined) return recipientOf(identity);
  if ((pluginOf(slot.recipient) ?? identity.plugin) !== identity.plugin) return undefined;
  try {
    const [wrapped = ""] = await wrapWithPlugins(sources.pluginPrompt)(randomKey().bytes, [slot.recipient]);
    return (await unwrapKey(wrapped, [identity])) && slot.recipient;
  } catch (error) {
    // The recipient may be what was damaged.
    if (hasCode(error, "INVALID")) return undefined;
    throw error;
  }
}

async function byIdentity(slots: Slot[], label: string, given: KeySources): Promise<WayIn | undefined> {
  if (!slots.some((slot) => slot.type === "age")) return undefined;
  const sources = { pluginAnswers: new Map(), ...given };
  const files =
    given.identity === undefined ? ownIdentities(slots).map((path) => readUserFile(path, MIB)) : [given.identity];
  for (const file of files) {
    const opened = await openSlot({ slots }, await openIdentity(file, { vault: label }, sources));
    const recipient = opened && (await provenRecipient(opened.slot, opened.identity, sources));
    if (opened && recipient) return { key: opened.key, holder: { type: "age", recipient } };
    opened?.key.wipe();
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
