import { hasReason, VaultError } from "../../base/errors.js";
import type { Secret } from "../../base/secret.js";
import type { Document, PassphraseSlot, RecipientSlot } from "../file/document.js";
import { type Identity, unwrapKey } from "./age.js";
import { passphraseIdentity } from "./passphrase.js";
import { pluginOf } from "./recipient.js";

/** The part of a vault that says who may open it. */
type Slots = Pick<Document, "slots">;

/** The vault's passphrase slot, if it has one. */
export function passphraseSlot({ slots }: Slots): PassphraseSlot | undefined {
  return slots.find((slot) => slot.type === "passphrase");
}

/** The passphrase slot, or an error that says what else the vault needs. Worth calling before a prompt. */
export function usablePassphraseSlot(document: Slots, label: string, hasKeyFile: boolean): PassphraseSlot {
  const slot = passphraseSlot(document);
  if (!slot) {
    const ways =
      "Open it with --identity or ENV_VAULT_IDENTITY. If you have no identity, `env-vault identity new` makes one";
    throw new VaultError("DENIED", `${label} has no passphrase. ${ways}.`, { next: "ask-for-access" });
  }
  if (slot.keyFile && !hasKeyFile) {
    throw new VaultError("DENIED", `${label} also needs its key file. Pass --key-file or set ENV_VAULT_KEY_FILE.`);
  }
  return slot;
}

/** The master key, from the passphrase slot. */
export async function keyFromPassphrase(
  document: Slots,
  label: string,
  passphrase: string,
  keyFile?: Uint8Array,
): Promise<Secret> {
  const slot = usablePassphraseSlot(document, label, keyFile !== undefined);
  const key = await unwrapKey(slot.wrapped, [await passphraseIdentity(passphrase, slot, keyFile)]);
  if (!key) throw new VaultError("DENIED", `Wrong passphrase${slot.keyFile ? " or key file" : ""} for ${label}.`);
  return key;
}

export function notARecipient(label: string): VaultError {
  return new VaultError("DENIED", `That identity is not a recipient of ${label}.`, { next: "ask-for-access" });
}

/** The recipient slots, those first that `plugin` is likeliest to open. Each try may cost its user a touch or a PIN. */
function inOrderFor(plugin: string | undefined, { slots }: Slots): RecipientSlot[] {
  const recipients = slots.filter((slot) => slot.type === "age");
  if (plugin === undefined) return recipients;
  const rank = ({ recipient }: RecipientSlot): number =>
    pluginOf(recipient) === plugin ? 0 : /^age1tag(pq)?1/.test(recipient) ? 1 : 2;
  return recipients.sort((a, b) => rank(a) - rank(b));
}

/** The first slot that one of the identities opens. Plugins come last, and one that fails gives way to the next. */
export async function openSlot(
  document: Slots,
  identities: readonly Identity[],
): Promise<{ key: Secret; slot: RecipientSlot; identity: Identity } | undefined> {
  const pluginFor = (identity: Identity) => (typeof identity === "string" ? undefined : identity.plugin);
  let failure: unknown;
  for (const identity of identities.toSorted((a, b) => Number(!!pluginFor(a)) - Number(!!pluginFor(b)))) {
    try {
      for (const slot of inOrderFor(pluginFor(identity), document)) {
        const key = await unwrapKey(slot.wrapped, [identity]);
        if (key) return { key, slot, identity };
      }
    } catch (error) {
      if (!hasReason(error, "plugin")) throw error;
      failure ??= error;
    }
  }
  if (failure) throw failure;
  return undefined;
}

/** The master key, from a recipient slot that one of the identities opens. */
export async function keyFromIdentities(
  document: Slots,
  label: string,
  identities: readonly Identity[],
): Promise<Secret> {
  const opened = await openSlot(document, identities);
  if (!opened) throw notARecipient(label);
  return opened.key;
}
