import type { Document, Entry } from "../../vault/file/document.js";
import { findEntry } from "../../vault/secrets/entries.js";
import type { Fragment, Fragments } from "./fragments.js";

function ciphertexts({ slots, entries }: Fragments | Document): string[] {
  const values = entries.flatMap(({ versions }) => versions.flatMap(({ value }) => value ?? []));
  return [...slots.map(({ wrapped }) => wrapped), ...values];
}

/**
 * Whether `copy` is under the damaged file's key or a later one. If it is not, a recipient may have been removed since,
 * and neither its key nor its slots may be used.
 */
export function hasLatestKey(copy: Document, fragments: Fragments): boolean {
  if (fragments.formerKeys.some(({ keyId }) => keyId === copy.keyId)) return false;
  if ([copy, ...copy.formerKeys].some(({ keyId }) => keyId === fragments.keyId)) return true;
  // The id of the key may be what was damaged. No ciphertext outlasts a change of key, so one in common settles it.
  const [known, found] = [new Set(ciphertexts(copy)), ciphertexts(fragments)];
  if (found.some((text) => known.has(text))) return true;
  return fragments.keyId === undefined && found.length === 0 && fragments.formerKeys.length <= copy.formerKeys.length;
}

/** A test for whether a fragment, damaged or not, is of a version that `copy` holds. It needs no key. */
export function heldBy(copy: Document | undefined): (name: string | undefined, fragment: Fragment) => boolean {
  const known = new Set(copy && ciphertexts(copy));
  const sameMoment = (entry: Entry | undefined, { version, updated }: Fragment): boolean =>
    entry?.versions.some((kept) => kept.version === version && kept.updated === updated) ?? false;
  return (name, fragment) =>
    known.has(fragment.value ?? "") || sameMoment(copy && findEntry(copy, name ?? ""), fragment);
}

/** Whether the fragments hold a value that `copy` lacks. */
export function holdsMore(fragments: Fragments, copy: Document): boolean {
  const isHeld = heldBy(copy);
  return fragments.entries.some(({ name, versions }) => versions.some((one) => one.value && !isHeld(name, one)));
}
