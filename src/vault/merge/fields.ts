import type { Side } from "./terms.js";

type Fields = Record<string, unknown>;

/** Merges plain fields one by one. Those that both sides changed are `disputed`, and go to `choice` or else to ours. */
export function mergeFields(
  base: Fields,
  ours: Fields,
  theirs: Fields,
  choice?: Side,
): { fields: Fields; disputed: string[] } {
  const fields: Fields = {};
  const disputed: string[] = [];
  for (const key of Object.keys({ ...ours, ...theirs })) {
    const [before, here, there] = [base, ours, theirs].map((side) => JSON.stringify(side[key]));
    const isDisputed = here !== there && here !== before && there !== before;
    if (isDisputed) disputed.push(key);
    fields[key] = (here === before || (isDisputed && choice === "theirs") ? theirs : ours)[key];
  }
  return { fields, disputed };
}
