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
import { describeCommits, tipsOf } from "../../git/history.js";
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
export function describeConflict({ name, ours, theirs }: Conflict): string {
  return `${name}: ours ${describeEdit(ours)}, theirs ${describeEdit(theirs)}`;
}

/** Why a way in waits for a decision. */
export function describeNewcomer(newcomer: Newcomer): string {
  return `Only ${SIDE_LABELS[newcomer.side]} has ${describeSlot(newcomer)}, and the other side replaced the master key`;
}

/** Lists what is left to decide. */
export function listUndecided(
  { conflicts, newcomers }: Merged,
  details?: (conflict: Conflict, at: number) => string[],
): void {
  const lines = conflicts.flatMap((conflict, at) => [describeConflict(conflict), ...(details?.(conflict, at) ?? [])]);
  for (const line of [...lines, ...newcomers.map(describeNewcomer)]) notify(`  ${line}`);
}

/** The commit in which each side did what it did to a secret, where git can tell. */
export function describeAuthors(path: string, conflict: Conflict): string[] {
  const tips = tipsOf(path);
  const names = [conflict.name, conflict.ours.renamedFrom ?? conflict.theirs.renamedFrom ?? []].flat();
  const touching = `-G[{]"name":"(${names.join("|").replaceAll(".", "[.]")})",`;
  return SIDES.flatMap((side) => {
    const [tip, other] = [tips[side], tips[side === "ours" ? "theirs" : "ours"]];
    if (tip === undefined) return [];
    const own = other === undefined || other === "REVERT_HEAD" || tip === "REVERT_HEAD" ? [tip] : [tip, `^${other}`];
    const { updated, renamedFrom } = conflict[side];
    // A rotation touches every line, so it is better to look for the commit that brought the value's date.
    const stored = updated && !renamedFrom && describeCommits(path, [`-S"updated":"${updated}"`, ...own]).at(-1);
    const moved = (!updated || renamedFrom) && describeCommits(path, [`-S{"name":"${names.at(-1)}",`, ...own])[0];
    const commit = stored || moved || describeCommits(path, [touching, "-1", ...own])[0];
    return commit === undefined ? [] : `  ${side}: ${commit}`;
  });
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
