import { VaultError } from "../../base/errors.js";
import type { Secret } from "../../base/secret.js";
import type { Document, PassphraseSlot } from "../file/document.js";
import { unwrapKey } from "./age.js";
import { passphraseIdentity } from "./passphrase.js";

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

/** The master key, from the first recipient slot that one of the identities opens. */
export async function keyFromIdentities(
  document: Slots,
  label: string,
  identities: readonly string[],
): Promise<Secret> {
  for (const slot of document.slots) {
    const key = slot.type === "age" ? await unwrapKey(slot.wrapped, identities) : undefined;
    if (key) return key;
  }
  throw new VaultError("DENIED", `That identity is not a recipient of ${label}.`, { next: "ask-for-access" });
}
