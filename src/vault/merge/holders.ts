import type { Opened } from "../file/document.js";
import type { SlotInfo } from "../info.js";
import { descends } from "../keys/descent.js";
import { freeName } from "../keys/recipient.js";
import { type Holder, holdersOf, slotInfo } from "../keys/slots.js";
import { type Ancestor, type Decisions, type History, type Merged, SIDES, type Side, statesIn } from "./terms.js";

/** Who gets the key of a merged vault. */
export interface Access extends Pick<Merged, "key" | "newcomers" | "removed" | "kept"> {
  holders: Holder[];
  /** The sides whose key the result does not keep. */
  retired: Side[];
  /** Those of them that somebody is known to open who cannot open the result. */
  leaky: Side[];
}

/** A passphrase stands for a recipient too, so a changed passphrase is one holder gone and another come. */
function among(holders: readonly Holder[], { recipient }: Holder): boolean {
  return holders.some((holder) => holder.recipient === recipient);
}

/** `holders` and one more. A vault has one passphrase, and a name means one recipient. */
function joined(holders: Holder[], added: Holder): Holder[] {
  if (among(holders, added)) return holders;
  if (added.type === "passphrase") return [added, ...holders.filter((holder) => holder.type === "age")];
  const isTaken = (name: string): boolean => holders.some((holder) => holder.type === "age" && holder.name === name);
  return [...holders, { ...added, name: added.name === undefined ? undefined : freeName(added.name, isTaken) }];
}

const union = (...lists: Holder[][]): Holder[] => lists.flat().reduce(joined, []);
const minus = (holders: Holder[], others: Holder[]): Holder[] => holders.filter((holder) => !among(others, holder));

/** The holders of an ancestor. In a merged one, a removal by either part stands. */
function holdersIn(ancestor: Ancestor<Opened> | undefined): Holder[] {
  if (!ancestor || !("merged" in ancestor)) return ancestor ? holdersOf(ancestor) : [];
  const { merged } = ancestor;
  const [base, ours, theirs] = [holdersIn(merged.base), holdersIn(merged.ours), holdersIn(merged.theirs)];
  return minus([...ours, ...minus(theirs, ours)], [...minus(base, ours), ...minus(base, theirs)]);
}

function newestKey(ours: Opened, theirs: Opened): Merged["key"] {
  if (descends(ours, theirs)) return descends(theirs, ours) ? "both" : "ours";
  return descends(theirs, ours) ? "theirs" : "fresh";
}

/** Settles the key and its holders: the newest key wins, and a removal on either side stands. */
export function mergeAccess(sides: History<Opened>, { admit = [], passphrase }: Decisions): Access {
  const key = newestKey(sides.ours, sides.theirs);
  const ancestors = statesIn(sides.base);
  const before = holdersIn(sides.base);
  const of = { ours: holdersOf(sides.ours), theirs: holdersOf(sides.theirs) };
  const inBoth = of.ours.filter((holder) => among(of.theirs, holder));
  // Nobody leaves without a rotation: whoever is on a side with the result's key has that key already.
  const keptIn = (holders: Holder[]): Pick<Access, "kept"> => {
    const kept = minus(holders, inBoth).filter((holder) => among(before, holder));
    return kept.length > 0 ? { kept: kept.map(slotInfo) } : {};
  };
  if (key === "both") {
    const holders = union(of.ours, of.theirs);
    return { key, holders, newcomers: [], removed: [], ...keptIn(holders), retired: [], leaky: [] };
  }
  const agreed = key === "fresh" ? inBoth : of[key];
  const retired = SIDES.filter((side) => side !== key);
  // What a side from before the ancestor's key has to itself was not added there, but removed since.
  const isBehind = (side: Side): boolean => !ancestors.every((ancestor) => descends(sides[side], ancestor));
  const added = retired.flatMap((side) =>
    isBehind(side) ? [] : minus(of[side], [...before, ...agreed]).map((holder) => ({ holder, side })),
  );
  const admitted = added.filter(({ holder, side }) =>
    holder.type === "age" ? admit.includes(holder.recipient) : side === passphrase,
  );
  const waiting = added.filter((each) => !admitted.includes(each) && (each.holder.type === "age" || !passphrase));
  const holders = union(
    agreed,
    admitted.map(({ holder }) => holder),
  );
  const gone = (list: Holder[]): Holder[] => minus(list, [...holders, ...added.map(({ holder }) => holder)]);
  // Whoever has a retired key can write a side that does not list them, so its own slots do not clear it.
  const unlisted = minus(gone(before), [...of.ours, ...of.theirs]);
  return {
    key,
    holders,
    newcomers: waiting.map(({ holder, side }) => ({ ...slotInfo(holder), side })),
    removed: union(gone(of.ours), gone(of.theirs), unlisted).map(slotInfo),
    ...keptIn(holders),
    retired,
    leaky: retired.filter((side) => minus(of[side], holders).length + unlisted.length > 0 || isBehind(side)),
  };
}

/** `access` for a client of the first release, which keeps the merge so far in `carried`, and may have changed it since. */
export function carryOn(access: Access, sides: History<Opened>, carried: Opened): Access {
  const since = mergeAccess({ ...sides, ours: carried }, {});
  const undecided = mergeAccess(sides, {});
  const holders = union(since.holders, minus(access.holders, undecided.holders));
  const isIn = (slot: SlotInfo): boolean =>
    slot.type === "age" && holders.some(({ recipient }) => recipient === slot.recipient);
  return { ...access, key: since.key, holders, newcomers: access.newcomers.filter((slot) => !isIn(slot)) };
}
