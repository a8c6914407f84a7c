import type { Entry, Opened, Version } from "../file/document.js";
import type { Keys } from "../keys/keys.js";
import { KEPT_VERSIONS } from "../limits.js";
import { attributesOf, decrypt, reencrypt, valuePlace } from "../secrets/entries.js";
import type { Held, State, Stored } from "./compare.js";
import { current, everyVersion, sameBytes, sameContent, sameValue, sameWrite, untouched } from "./compare.js";
import { mergeFields } from "./fields.js";
import type { Line } from "./renames.js";
import { align } from "./renames.js";
import type { Ancestor, Conflict, Edit, Side } from "./terms.js";

/** What becomes of one secret. */
export interface Outcome {
  /** The side whose value it gets. Undefined where that side has deleted it. */
  winner: Held | undefined;
  side: Side;
  /** The other side's, where both histories and both sets of attributes have a part. */
  loser?: Held;
  attributes?: Record<string, unknown>;
  undecided?: boolean;
}

/** Whether `newer` has had the value that `older` stored, and has moved on, as after a cherry-pick. */
function supersedes(newer: Held, older: Held, base: Held | undefined): boolean {
  const isIt = (stored: Stored): boolean => sameWrite(stored, current(older));
  return everyVersion(newer).slice(1).some(isIt) && !(base && everyVersion(base).some(isIt));
}

function valueWinner(base: Held | undefined, ours: Held, theirs: Held, byHistory: boolean): Side | undefined {
  if (sameValue(ours, theirs) || sameValue(theirs, base)) return "ours";
  if (sameValue(ours, base)) return "theirs";
  const [oursAhead, theirsAhead] = [supersedes(ours, theirs, base), supersedes(theirs, ours, base)];
  if (!byHistory || oursAhead === theirsAhead) return undefined;
  return oursAhead ? "ours" : "theirs";
}

/**
 * Decides one secret. Where the sides disagree, `choice` wins. `byHistory` lets a later value win over the one that it
 * replaced, which holds only with a single ancestor: after a criss-cross, each side may have turned down the other's.
 */
export function decide(line: Line, byHistory: boolean, choice?: Side): Outcome {
  const { base, ours, theirs } = line;
  const take = (side: Side): Outcome => ({ side, winner: line[side] });
  const undecided = { ...take("ours"), undecided: true };
  if (!ours || !theirs) {
    // A rename is a change too, so it does not give way to a deletion.
    if (!line.renamed && sameContent(theirs, base)) return take("ours");
    if (!line.renamed && sameContent(ours, base)) return take("theirs");
    return choice ? take(choice) : undecided;
  }
  if (untouched(ours, theirs) || untouched(theirs, base)) return take("ours");
  if (untouched(ours, base)) return take("theirs");
  const side = valueWinner(base, ours, theirs, byHistory) ?? choice;
  const { fields, disputed } = mergeFields(
    base ? attributesOf(base.entry) : {},
    attributesOf(ours.entry),
    attributesOf(theirs.entry),
    choice,
  );
  if (!side || (disputed.length > 0 && !choice)) return undecided;
  return { ...take(side), loser: side === "ours" ? theirs : ours, attributes: fields };
}

/** The secrets of a state. Those of a merged ancestor are worked out as git would, with each conflict left open. */
export function stateOf(ancestor: Ancestor<Opened> | undefined): State {
  if (!ancestor || !("merged" in ancestor)) {
    return new Map(ancestor?.document.entries.map((entry) => [entry.name, { vault: ancestor, entry }]));
  }
  const { base, ours, theirs } = ancestor.merged;
  const state: State = new Map();
  for (const [name, line] of align(stateOf(base), { ours: stateOf(ours), theirs: stateOf(theirs) })) {
    const { winner, attributes, undecided } = decide(line, false);
    const held = undecided ? (line.base ?? line.ours ?? line.theirs) : winner;
    if (!held) continue;
    const entry = attributes ? { ...attributes, name: held.entry.name, versions: held.entry.versions } : held.entry;
    state.set(name, { ...held, entry, disputed: undecided || held.disputed });
  }
  return state;
}

/** Both histories as one. The loser's value comes right behind the winner's, where `rollback` finds it. */
function joinHistories(winner: Held, loser: Held, keys: Keys, name: string): Entry["versions"] {
  const [won, lost] = [current(winner), current(loser)];
  const isNews = !sameBytes(won, lost) && !everyVersion(winner).some((stored) => sameWrite(stored, lost));
  const kept = isNews ? [won, lost] : [won];
  const past = [...everyVersion(winner).slice(1), ...everyVersion(loser).slice(1)].sort(
    (a, b) => b.version.version - a.version.version,
  );
  for (const stored of past) if (!kept.some((other) => sameWrite(other, stored))) kept.push(stored);
  let number = 0;
  const renumber = ({ vault, entry, version }: Stored): Version => {
    number = Math.max(number + 1, version.version);
    const place = valuePlace(name, { ...version, version: number });
    const value = decrypt(vault, entry.name, version).consume((bytes) => keys.seal(place, bytes));
    return { ...version, version: number, value };
  };
  const older = kept.slice(1, KEPT_VERSIONS).reverse().map(renumber);
  return [renumber(won), ...older.reverse()];
}

/** The entry that `outcome` gives, under `keys`. */
export function entryOf(
  name: string,
  line: Line,
  { winner, loser, attributes }: Outcome,
  keys: Keys,
): Entry | undefined {
  if (!winner) return undefined;
  const isInPlace = (held: Held | undefined): held is Held =>
    held?.vault.keys.id === keys.id && held.entry.name === name;
  if (!loser) {
    // Of two equal entries, the one that is under the right key already keeps its line in the file.
    const isSame = (held: Held): boolean =>
      untouched(held, winner) && held.entry.versions.length <= winner.entry.versions.length;
    const same = [winner, line.theirs].find((held) => isInPlace(held) && (held === winner || isSame(held)));
    return same?.entry ?? reencrypt(winner.vault, winner.entry, keys, name);
  }
  const [latest, ...past] = joinHistories(winner, loser, keys, name);
  // A later merge must still be able to tell that it was renamed.
  return { ...attributes, name, versions: [{ ...latest, renamed: latest.renamed ?? line.renamed?.at }, ...past] };
}

export function conflictOf(name: string, line: Line): Conflict {
  const editOf = (side: Side): Edit => {
    const updated = line[side]?.entry.versions[0].updated;
    if (updated === undefined) return { change: "deleted" };
    return {
      change: line.base ? "changed" : "added",
      updated,
      renamedFrom: line.renamed?.by === side ? line.renamed.from : undefined,
    };
  };
  return { name, ours: editOf("ours"), theirs: editOf("theirs") };
}
