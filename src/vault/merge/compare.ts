import { equalBytes } from "@noble/ciphers/utils.js";
import type { Entry, Opened, Version } from "../file/document.js";
import { decrypt, momentOf, sameAttributes } from "../secrets/entries.js";

/** A secret as one state has it. After a rename, its entry's name is not the one that it is merged under. */
export interface Held {
  vault: Opened;
  entry: Entry;
  /** In a merged ancestor: its parts disagree, so it is like no side. */
  disputed?: boolean;
}

/** The secrets of one state, by name. */
export type State = Map<string, Held>;

/** One version of it. */
export interface Stored extends Held {
  version: Version;
}

export const current = (held: Held): Stored => ({ ...held, version: held.entry.versions[0] });
export const everyVersion = (held: Held): Stored[] => held.entry.versions.map((version) => ({ ...held, version }));

/** By plaintext, since a rotation changes every ciphertext. */
export function sameBytes(a: Stored, b: Stored): boolean {
  if (a.version.value === b.version.value) return true;
  if (!a.version.reference !== !b.version.reference) return false;
  const open = ({ vault, entry, version }: Stored) => decrypt(vault, entry.name, version);
  return open(a).consume((first) => open(b).consume((second) => equalBytes(first, second)));
}

/** Whether two versions stem from one write. Their numbers say nothing: each branch counts for itself. */
export function sameWrite(a: Stored, b: Stored): boolean {
  return a.version.updated === b.version.updated && sameBytes(a, b);
}

/** An expiry belongs to its value, so the two are merged as one. */
export function sameValue(a: Held | undefined, b: Held | undefined): boolean {
  if (!a || !b) return a === b;
  if (a.disputed || b.disputed) return false;
  return a.entry.versions[0].expires === b.entry.versions[0].expires && sameBytes(current(a), current(b));
}

export function sameContent(a: Held | undefined, b: Held | undefined): boolean {
  return (!a || !b || sameAttributes(a.entry, b.entry)) && sameValue(a, b);
}

export function untouched(held: Held, base: Held | undefined): boolean {
  return base !== undefined && momentOf(held.entry) === momentOf(base.entry) && sameContent(held, base);
}
