import type { Secret } from "../../base/secret.js";
import type { SlotInfo } from "../info.js";

/** Git's names for the two sides. In a rebase, ours is the upstream. */
export type Side = "ours" | "theirs";

export const SIDES: readonly Side[] = ["ours", "theirs"];

/** The states of one vault that a merge reads. */
export interface Sides<T> {
  /** The common ancestor. There is none where both sides added the file. */
  base?: T;
  ours: T;
  theirs: T;
}

/** A common ancestor. After a criss-cross there are several, and it is the merge of those, as in git. */
export type Ancestor<T> = T | { merged: Sides<Ancestor<T>> };

/** The two sides and their ancestor. */
export interface History<T> {
  base?: Ancestor<T>;
  ours: T;
  theirs: T;
}

/** The latest of the states that make up an ancestor. With `all`, also those before them. */
export function statesIn<T extends object>(ancestor: Ancestor<T> | undefined, all = false): T[] {
  if (!ancestor || !("merged" in ancestor)) return ancestor ? [ancestor] : [];
  const { base, ours, theirs } = ancestor.merged;
  return [ours, theirs, all ? base : undefined].flatMap((part) => statesIn(part, all));
}

/** What messages call each state. */
export const SIDE_LABELS = { base: "the common ancestor", ours: "our side", theirs: "their side" } as const;

/** What one side did to a secret. */
export interface Edit {
  change: "added" | "changed" | "deleted";
  /** The name that it had in the ancestor, if this side renamed it. */
  renamedFrom?: string;
  /** When its value was stored. */
  updated?: string;
}

/** A secret that the sides disagree on. */
export interface Conflict {
  name: string;
  ours: Edit;
  theirs: Edit;
}

/** A way in that one side added under a key which the other retired, so that a removed party may have added it. */
export type Newcomer = SlotInfo & { side: Side };

/** How to settle what a merge cannot. */
export interface Decisions {
  /** The secrets for which each side wins. */
  prefer?: Partial<Record<Side, string[]>>;
  /** The newcomers that get the key: age recipients, and the side whose passphrase does. */
  admit?: string[];
  passphrase?: Side;
}

/** What a merge gives. It holds no key. */
export interface Merged {
  /** The merged vault file. Null where no way in is left until a newcomer is admitted. */
  content: string | null;
  /** Not decided. `content` has our side of each. */
  conflicts: Conflict[];
  /** Not admitted, and so not in `content`. */
  newcomers: Newcomer[];
  /** Ways in that a side had, and that the other side's rotation took away. */
  removed: SlotInfo[];
  /** Secrets whose value was stored on a branch that one of those could write, or under a key older than the ancestor's. */
  exposed: string[];
  /** Other secrets whose value was stored under a key that has been replaced. Nobody on either side has lost it. */
  underOldKey?: string[];
  /** Ways in that one side dropped with no rotation, as a revert does. They have the key, so they stay. */
  kept?: SlotInfo[];
  /** Each side's value of the conflicts that were asked for. */
  values?: { name: string; ours?: Secret; theirs?: Secret }[];
  /** Whose master key `content` is under. */
  key: Side | "both" | "fresh";
}
