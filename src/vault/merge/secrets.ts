import { equalBytes } from "@noble/ciphers/utils.js";
import type { Entry, Opened, Version } from "../file/document.js";
import type { Keys } from "../keys/keys.js";
import { KEPT_VERSIONS } from "../limits.js";
import {
  attributesOf,
  decrypt,
  findEntry,
  momentOf,
  reencrypt,
  sameAttributes,
  valuePlace,
} from "../secrets/entries.js";
import { mergeFields } from "./fields.js";
import type { Conflict, Edit, Side, Sides } from "./terms.js";

/** A secret as one side has it. */
interface Held {
  vault: Opened;
  entry: Entry;
}

/** One version of it. */
interface Stored extends Held {
  version: Version;
}

/** What becomes of one name. */
export interface Outcome {
  entry: Entry | undefined;
  conflict?: Conflict;
  /** The side that stored the value, where it is not the common ancestor's. */
  author?: Side;
}

const current = (held: Held): Stored => ({ ...held, version: held.entry.versions[0] });
const all = (held: Held): Stored[] => held.entry.versions.map((version) => ({ ...held, version }));

/** By plaintext, since a rotation changes every ciphertext. */
function sameBytes(a: Stored, b: Stored): boolean {
  if (a.version.value === b.version.value) return true;
  if (!a.version.reference !== !b.version.reference) return false;
  const open = ({ vault, entry, version }: Stored) => decrypt(vault, entry.name, version);
  return open(a).consume((first) => open(b).consume((second) => equalBytes(first, second)));
}

/** Whether two versions stem from one write. Their numbers say nothing: each branch counts for itself. */
function sameWrite(a: Stored, b: Stored): boolean {
  return a.version.updated === b.version.updated && sameBytes(a, b);
}

/** An expiry belongs to its value, so the two are merged as one. */
function sameValue(a: Held | undefined, b: Held | undefined): boolean {
  if (!a || !b) return a === b;
  return a.entry.versions[0].expires === b.entry.versions[0].expires && sameBytes(current(a), current(b));
}

function sameContent(a: Held | undefined, b: Held | undefined): boolean {
  return (!a || !b || sameAttributes(a.entry, b.entry)) && sameValue(a, b);
}

function untouched(held: Held, base: Held | undefined): boolean {
  return base !== undefined && momentOf(held.entry) === momentOf(base.entry) && sameContent(held, base);
}

/** Whether `newer` has had the value that `older` stored, and has moved on: after a cherry-pick, or a resolution. */
function supersedes(newer: Held, older: Held, base: Held | undefined): boolean {
  const isIt = (stored: Stored): boolean => sameWrite(stored, current(older));
  return all(newer).slice(1).some(isIt) && !(base && all(base).some(isIt));
}

function valueWinner(base: Held | undefined, ours: Held, theirs: Held): Side | undefined {
  if (sameValue(ours, theirs) || sameValue(theirs, base)) return "ours";
  if (sameValue(ours, base)) return "theirs";
  const [oursAhead, theirsAhead] = [supersedes(ours, theirs, base), supersedes(theirs, ours, base)];
  if (oursAhead === theirsAhead) return undefined;
  return oursAhead ? "ours" : "theirs";
}

/** Both histories as one. The loser's value comes right behind the winner's, where `rollback` finds it. */
function joinHistories(winner: Held, loser: Held, keys: Keys): Entry["versions"] {
  const [won, lost] = [current(winner), current(loser)];
  const isNews = !sameBytes(won, lost) && !all(winner).some((stored) => sameWrite(stored, lost));
  const kept = isNews ? [won, lost] : [won];
  const past = [...all(winner).slice(1), ...all(loser).slice(1)].sort((a, b) => b.version.version - a.version.version);
  for (const stored of past) if (!kept.some((other) => sameWrite(other, stored))) kept.push(stored);
  let number = 0;
  const renumber = ({ vault, entry, version }: Stored): Version => {
    number = Math.max(number + 1, version.version);
    const place = valuePlace(entry.name, { ...version, version: number });
    const value = decrypt(vault, entry.name, version).consume((bytes) => keys.seal(place, bytes));
    return { ...version, version: number, value };
  };
  const older = kept.slice(1, KEPT_VERSIONS).reverse().map(renumber);
  return [renumber(won), ...older.reverse()];
}

function editOf(held: Held | undefined, base: Held | undefined): Edit {
  return held ? { change: base ? "changed" : "added", updated: held.entry.versions[0].updated } : { change: "deleted" };
}

/** Merges one secret, under `keys`. Where the sides disagree, `choice` wins; with no choice, ours stays as it is. */
export function mergeSecret(sides: Sides<Opened>, name: string, keys: Keys, choice: Side | undefined): Outcome {
  const [base, ours, theirs] = [sides.base, sides.working ?? sides.ours, sides.theirs].map((vault) => {
    const entry = vault && findEntry(vault.document, name);
    return entry && { vault, entry };
  });
  const authorIf = (side: Side, held: Held | undefined): Side | undefined =>
    held && !(base && sameBytes(current(held), current(base))) ? side : undefined;
  const take = (side: Side): Outcome => {
    const held = side === "ours" ? ours : theirs;
    const entry = held && (held.vault.keys.id === keys.id ? held.entry : reencrypt(held.vault, held.entry, keys));
    return { entry, author: authorIf(side, held) };
  };
  const undecided = (): Outcome => ({
    ...take("ours"),
    conflict: { name, ours: editOf(ours, base), theirs: editOf(theirs, base) },
  });

  if (!ours || !theirs) {
    if (sameContent(theirs, base) || ours === theirs) return take("ours");
    if (sameContent(ours, base)) return take("theirs");
    return choice ? take(choice) : undecided();
  }
  // Of two equal entries, the one that is under the right key already keeps its line in the file.
  if (untouched(ours, theirs))
    return take(theirs.vault.keys.id === keys.id && ours.vault.keys.id !== keys.id ? "theirs" : "ours");
  if (untouched(theirs, base)) return take("ours");
  if (untouched(ours, base)) return take("theirs");
  const value = valueWinner(base, ours, theirs) ?? choice;
  const { fields, disputed } = mergeFields(
    base ? attributesOf(base.entry) : {},
    attributesOf(ours.entry),
    attributesOf(theirs.entry),
    choice,
  );
  if (!value || (disputed.length > 0 && !choice)) return undecided();
  const [winner, loser] = value === "ours" ? [ours, theirs] : [theirs, ours];
  return {
    entry: { ...fields, name, versions: joinHistories(winner, loser, keys) },
    author: authorIf(value, winner),
  };
}
