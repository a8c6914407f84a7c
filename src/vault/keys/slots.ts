import { VaultError } from "../../base/errors.js";
import { holdsPrivateKey } from "../../base/private-key.js";
import type { Change, Opened, Slot } from "../file/document.js";
import { damaged } from "../file/format.js";
import type { SlotInfo } from "../info.js";
import { MAX_RECIPIENT_LENGTH, MAX_SLOTS } from "../limits.js";
import type { WrapKey } from "./age.js";
import type { Keys } from "./keys.js";
import type { PassphraseLock } from "./passphrase.js";
import { isRecipientName, labelOf, type Recipient, STORED_RECIPIENT } from "./recipient.js";

/** Someone who gets the master key: a slot without its wrapped key. */
export type Holder = ({ type: "passphrase" } & PassphraseLock) | ({ type: "age" } & Recipient);

const SEALED_RECIPIENT = "passphrase-recipient";

/** Who holds the key of an authenticated vault. Nothing else may decide who receives a new one. */
export function holdersOf({ document, keys, label }: Opened): Holder[] {
  return document.slots.map(({ wrapped: _, ...slot }) => {
    if (slot.type === "age") return slot;
    const { sealedRecipient, ...how } = slot;
    const recipient = keys.unseal(SEALED_RECIPIENT, sealedRecipient);
    if (!recipient) throw damaged(label, "its passphrase slot does not authenticate");
    return { ...how, recipient: recipient.consume((bytes) => new TextDecoder().decode(bytes)) };
  });
}

/** Wraps the master key for each holder. */
export async function slotsFor(holders: Holder[], keys: Keys, wrap: WrapKey): Promise<Slot[]> {
  const recipients = holders.map((holder) => holder.recipient);
  const wrappedKeys = await wrap(keys.master, recipients);
  return holders.map((holder, index) => {
    const wrapped = wrappedKeys[index];
    if (!wrapped) throw new VaultError("FAILED", "The master key could not be wrapped. Nothing was changed.");
    if (holder.type === "age") return { ...holder, wrapped };
    const { recipient, ...how } = holder;
    return { ...how, sealedRecipient: keys.seal(SEALED_RECIPIENT, Buffer.from(recipient)), wrapped };
  });
}

/** What can be told of a way in without the key. */
export function slotInfo(slot: Slot | Holder): SlotInfo {
  return slot.type === "age"
    ? { type: "age", recipient: slot.recipient, name: slot.name }
    : { type: "passphrase", keyFile: slot.keyFile };
}

/** Refuses a recipient that is malformed, or that would be confused with one already there. */
export function checkRecipient({ recipient, name }: Recipient, present: readonly (Slot | Holder)[]): void {
  const refuse = (message: string): never => {
    throw new VaultError("INVALID", message);
  };
  if (holdsPrivateKey(recipient + name)) {
    refuse("That is a private identity. Keep it to yourself, and pass its recipient, which starts with age1 or ssh-.");
  }
  if (!STORED_RECIPIENT.test(recipient) || recipient.length > MAX_RECIPIENT_LENGTH) {
    refuse("That is not an age recipient. One starts with age1, ssh-ed25519 or ssh-rsa.");
  }
  if (name !== undefined && !isRecipientName(name)) {
    refuse('A recipient\'s name has 1 to 100 printable characters, and is neither "passphrase" nor a key.');
  }
  for (const other of present) {
    if (other.type !== "age") continue;
    if (other.recipient === recipient) refuse(`${labelOf(other)} is already a recipient.`);
    if (name !== undefined && other.name === name) refuse(`Another recipient is already called ${name}.`);
  }
  if (present.length >= MAX_SLOTS) refuse(`A vault has at most ${MAX_SLOTS} ways in.`);
}

/** Gives the current master key to one more recipient. */
export async function addRecipient({ document, keys }: Opened, added: Recipient, wrap: WrapKey): Promise<Change<void>> {
  checkRecipient(added, document.slots);
  const slots = await slotsFor([{ type: "age", recipient: added.recipient, name: added.name }], keys, wrap);
  return { result: undefined, document: { ...document, slots: [...document.slots, ...slots] } };
}
