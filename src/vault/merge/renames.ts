import type { Held, State } from "./compare.js";
import { current, everyVersion, sameWrite } from "./compare.js";
import type { Side } from "./terms.js";

/** What each state has of one secret. */
export interface Line {
  base?: Held;
  ours?: Held;
  theirs?: Held;
  /** The side that renamed it to this name, where the other did not. */
  renamed?: { by: Side; from: string; at: string };
}

/** The names of `base` that `side` has moved, with their new names. A renamed secret takes its history along. */
function renamesIn(base: State, side: State): Map<string, string> {
  const gone = new Map<string, [string, Held][]>();
  for (const [name, held] of base) {
    const { updated } = held.entry.versions[0];
    if (!side.has(name)) gone.set(updated, [...(gone.get(updated) ?? []), [name, held]]);
  }
  const pairs = [...side].flatMap(([to, held]) => {
    if (base.has(to) || !held.entry.versions.some(({ renamed }) => renamed)) return [];
    const sources = everyVersion(held).flatMap((stored) =>
      (gone.get(stored.version.updated) ?? []).filter(([, old]) => sameWrite(stored, current(old))),
    );
    return sources.length === 1 ? sources.map(([from]) => [from, to] as const) : [];
  });
  // Equal values that were stored together cannot be told apart, and are not followed.
  return new Map(pairs.filter(([from]) => pairs.filter(([other]) => other === from).length === 1));
}

/** Lines up the three states by name, following what one side renamed. */
export function align(base: State, sides: Record<Side, State>): Map<string, Line> {
  const lines = new Map<string, Line>();
  for (const name of new Set([...sides.ours.keys(), ...sides.theirs.keys()])) {
    lines.set(name, { base: base.get(name), ours: sides.ours.get(name), theirs: sides.theirs.get(name) });
  }
  const renames = { ours: renamesIn(base, sides.ours), theirs: renamesIn(base, sides.theirs) };
  for (const [by, other] of [
    ["ours", "theirs"],
    ["theirs", "ours"],
  ] as const) {
    for (const [from, to] of renames[by]) {
      const line = lines.get(to) as Line;
      if (renames[other].get(from) === to) line.base = base.get(from);
      // Where the other side has a secret of the new name, the two meet there as they are.
      if (sides[other].has(to)) continue;
      const at = line[by]?.entry.versions.find(({ renamed }) => renamed)?.renamed as string;
      lines.set(to, {
        base: base.get(from),
        [by]: line[by],
        [other]: sides[other].get(from),
        renamed: { by, from, at },
      });
      lines.delete(from);
    }
  }
  return lines;
}
