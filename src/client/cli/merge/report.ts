import { VaultError } from "../../../base/errors.js";
import type { Secret } from "../../../base/secret.js";
import { utf8 } from "../../../base/utf8.js";
import { commandsOn } from "../../../project/advice.js";
import { shellWord } from "../../../system/path-text.js";
import type { SlotInfo } from "../../../vault/info.js";
import {
  type Conflict,
  type Edit,
  type Merged,
  type Newcomer,
  SIDE_LABELS,
  SIDES,
} from "../../../vault/merge/terms.js";
import { listNames } from "../../../vault/secrets/names.js";
import { authorsOf } from "../../git/authors.js";
import { notify, warn } from "../terminal/output.js";

function describeSlot(slot: SlotInfo): string {
  if (slot.type === "passphrase") return "a passphrase";
  return slot.name === undefined ? slot.recipient : `${slot.name} (${slot.recipient})`;
}

function describeEdit({ change, updated, renamedFrom }: Edit): string {
  const what = renamedFrom === undefined ? `${change} it` : `renamed it from ${renamedFrom}`;
  return updated ? `${what} (value of ${updated.slice(0, 19)}Z)` : what;
}

/** What each side did to a secret. */
function describeConflict({ name, ours, theirs }: Conflict): string {
  return `${name}: ours ${describeEdit(ours)}, theirs ${describeEdit(theirs)}`;
}

/** Why a way in waits for a decision. */
export function describeNewcomer(newcomer: Newcomer): string {
  return `Only ${SIDE_LABELS[newcomer.side]} has ${describeSlot(newcomer)}, and the other side replaced the master key`;
}

/** Lists what is left to decide. With `path`, also the commits that it came from. */
export function listUndecided({ conflicts, newcomers }: Merged, path?: string): void {
  const described = path === undefined ? conflicts.map(describeConflict) : describeConflicts(path, conflicts).flat();
  for (const line of [...described, ...newcomers.map(describeNewcomer)]) notify(`  ${line}`);
}

/** The lines for each conflict: what each side did, and in which commit. */
export function describeConflicts(path: string, conflicts: readonly Conflict[]): string[][] {
  const authors = authorsOf(path, conflicts);
  return conflicts.map((conflict, at) => [
    describeConflict(conflict),
    ...SIDES.flatMap((side) => (authors[at]?.[side] ? `  ${side}: ${authors[at][side]}` : [])),
  ]);
}

/** Each side's value of some conflicts, as text that is safe to show. */
export function describeValues({ values = [] }: Merged): string[] {
  const show = (value: Secret | undefined): string =>
    value?.consume((bytes) =>
      utf8(bytes) === undefined ? `(${bytes.length} bytes that are not text)` : JSON.stringify(utf8(bytes)),
    ) ?? "(deleted)";
  return values.flatMap((each) => SIDES.map((side) => `${each.name}  ${side}: ${show(each[side])}`));
}

export function noWayIn(path: string, canAdmit = false): VaultError {
  const advice = canAdmit
    ? "Name yours with --admit"
    : "Use a terminal, or give the passphrase or identity that both sides kept";
  return new VaultError("INVALID", `That would leave you no way into ${path}, as far as can be told. ${advice}.`);
}

/** Says what a merge did to the key and to those who hold it. */
export function reportAccess(path: string, { key, removed, exposed, kept = [] }: Merged): void {
  for (const slot of kept) {
    const who = slot.type === "age" ? describeSlot(slot) : "The newer passphrase";
    const command =
      slot.type === "age" ? `recipients remove ${shellWord(slot.name ?? slot.recipient)}` : "change-password";
    warn(`${who} still opens ${path}: a revert cannot take a key back. Run ${commandsOn(path)(command)}.`);
  }
  if (key === "fresh") notify(`Both sides replaced the master key of ${path}, so it now has a new one.`);
  const who = removed.map((slot) => (slot.type === "age" ? describeSlot(slot) : "the old passphrase"));
  if (who.length > 0) notify(`Removed from ${path} on one side, and so from the merge: ${listNames(who)}.`);
  const where =
    who.length > 0 ? "on a branch that they could still read and write" : "under a master key that had been replaced";
  if (exposed.length > 0) warn(`Stored ${where}: ${listNames(exposed)}. Check and change each.`);
}
