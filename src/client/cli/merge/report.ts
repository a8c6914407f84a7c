import type { SlotInfo } from "../../../vault/info.js";
import { type Conflict, type Edit, type Merged, type Newcomer, SIDE_LABELS } from "../../../vault/merge/terms.js";
import { listNames } from "../../../vault/secrets/names.js";
import { notify, warn } from "../terminal/output.js";

function describeSlot(slot: SlotInfo): string {
  if (slot.type === "passphrase") return "a passphrase";
  return slot.name === undefined ? slot.recipient : `${slot.name} (${slot.recipient})`;
}

function describeEdit({ change, updated }: Edit): string {
  return updated ? `${change} it (value of ${updated.slice(0, 19)}Z)` : `${change} it`;
}

/** What each side did to a secret. */
export function describeConflict({ name, ours, theirs }: Conflict): string {
  return `${name}: ours ${describeEdit(ours)}, theirs ${describeEdit(theirs)}`;
}

/** Why a way in waits for a decision. */
export function describeNewcomer(newcomer: Newcomer): string {
  return `Only ${SIDE_LABELS[newcomer.side]} has ${describeSlot(newcomer)}, and the other side replaced the master key`;
}

/** Lists what is left to decide. */
export function listUndecided({ conflicts, newcomers }: Merged): void {
  for (const line of [...conflicts.map(describeConflict), ...newcomers.map(describeNewcomer)]) notify(`  ${line}`);
}

/** Says what a merge did to the key and to those who hold it. */
export function reportAccess(path: string, { key, removed, exposed }: Merged): void {
  if (key === "fresh") notify(`Both sides replaced the master key of ${path}, so it now has a new one.`);
  const who = removed.map((slot) => (slot.type === "age" ? describeSlot(slot) : "the old passphrase"));
  if (who.length > 0) notify(`Removed from ${path} on one side, and so from the merge: ${listNames(who)}.`);
  const where =
    who.length > 0 ? "on a branch that they could still read and write" : "under a master key that had been replaced";
  if (exposed.length > 0) warn(`Stored ${where}: ${listNames(exposed)}. Check and change each.`);
}
