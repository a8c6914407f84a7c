import type { Opened } from "../file/document.js";
import { type Holder, holdersOf, slotInfo } from "../keys/slots.js";
import { descends } from "./lineage.js";
import { type Decisions, type Merged, SIDES, type Side, type Sides } from "./terms.js";

/** Who gets the key of a merged vault. */
export interface Access extends Pick<Merged, "key" | "newcomers" | "removed"> {
  holders: Holder[];
  /** The sides that somebody may be able to open who cannot open the result. */
  leaky: Side[];
}

interface Candidate {
  holder: Holder;
  side: Side;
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
  let { name } = added;
  for (let suffix = 2; name !== undefined && isTaken(name); suffix++) name = `${added.name?.slice(0, 90)}-${suffix}`;
  return [...holders, { ...added, name }];
}

function newestKey({ ours, theirs }: Sides<Opened>): Merged["key"] {
  if (descends(ours, theirs)) return descends(theirs, ours) ? "both" : "ours";
  return descends(theirs, ours) ? "theirs" : "fresh";
}

function undisputed(sides: Sides<Opened>): Holder[] {
  const key = newestKey(sides);
  const [ours, theirs] = [holdersOf(sides.ours), holdersOf(sides.theirs)];
  // Nobody leaves without a rotation: under one key, whoever is on either side has that key already.
  if (key === "both") return theirs.reduce(joined, ours);
  if (key === "fresh") return ours.filter((holder) => among(theirs, holder));
  return key === "ours" ? ours : theirs;
}

function candidates(sides: Sides<Opened>): Candidate[] {
  const { base } = sides;
  const key = newestKey(sides);
  const before = base ? holdersOf(base) : [];
  // What a side from before the ancestor's key has to itself was not added there, but removed since.
  return SIDES.filter((side) => !base || descends(sides[side], base)).flatMap((side) =>
    holdersOf(sides[side])
      .filter((holder) => !among(before, holder) && (holder.type === "age" || key === "fresh"))
      .map((holder) => ({ holder, side })),
  );
}

/** Settles the key and its holders: the newest key wins, and a removal on either side stands. */
export function mergeAccess(sides: Sides<Opened>, { admit = [], passphrase }: Decisions): Access {
  const latest = { ...sides, ours: sides.working ?? sides.ours };
  const agreed = undisputed(latest);
  const disputed = candidates(sides).filter(({ holder }) => !among(agreed, holder));
  const isAdmitted = ({ holder, side }: Candidate): boolean =>
    holder.type === "age" ? admit.includes(holder.recipient) : side === passphrase;
  const holders = disputed.filter(isAdmitted).reduce((all, { holder }) => joined(all, holder), agreed);
  const waiting = disputed.filter(
    (candidate) => !isAdmitted(candidate) && (candidate.holder.type === "age" || passphrase === undefined),
  );
  const known = [...holders, ...disputed.map(({ holder }) => holder)];
  const key = newestKey(latest);
  const { base } = sides;
  const gone = (vault: Opened): Holder[] => holdersOf(vault).filter((holder) => !among(known, holder));
  const listed = gone(sides.theirs).reduce(joined, gone(sides.ours));
  // Whoever has a retired key can write a side that does not list them, so its own slots do not clear it.
  const retired = SIDES.filter((side) => key !== "both" && key !== side);
  const unlisted = base && retired.length > 0 ? gone(base).filter((holder) => !among(listed, holder)) : [];
  const isSuspect = (side: Side): boolean =>
    unlisted.length > 0 || (base !== undefined && !descends(sides[side], base));
  return {
    key,
    holders,
    newcomers: waiting.map(({ holder, side }) => ({ ...slotInfo(holder), side })),
    removed: unlisted.reduce(joined, listed).map(slotInfo),
    leaky: SIDES.filter((side) => gone(sides[side]).length > 0 || (retired.includes(side) && isSuspect(side))),
  };
}
