import type { Secret } from "../../base/secret.js";
import type { Document, Entry, Opened, Version } from "../file/document.js";
import { damaged } from "../file/format.js";
import type { Keys } from "../keys/keys.js";
import { KEPT_VERSIONS } from "../limits.js";

/** The start of a sealed value, in base64. */
const NONCE_CHARACTERS = 16;

/** The entry called `name`. */
export function findEntry({ entries }: Document, name: string): Entry | undefined {
  let [low, high] = [0, entries.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    const entry = entries[middle];
    if (!entry || entry.name === name) return entry;
    if (entry.name < name) low = middle + 1;
    else high = middle;
  }
  return undefined;
}

/** `document` with entries put in, and taken out where the map holds undefined. */
export function withEntries(document: Document, changes: ReadonlyMap<string, Entry | undefined>): Document {
  const entries = document.entries.filter((entry) => !changes.has(entry.name));
  // Plain text sorts several times as fast, and leaves the sort below only two runs to merge.
  for (const name of [...changes.keys()].sort()) {
    const entry = changes.get(name);
    if (entry) entries.push(entry);
  }
  return { ...document, entries: entries.sort((a, b) => (a.name < b.name ? -1 : 1)) };
}

/** Where a value belongs. Its ciphertext is bound to this, so it cannot change its name, its version or its kind. */
export function valuePlace(name: string, { version, reference }: Pick<Version, "version" | "reference">): string {
  return `${reference ? "reference" : "value"} ${name} ${version}`;
}

/** The value of one version of a secret. That of a reference is its template. */
export function decrypt({ keys, label }: Opened, name: string, version: Version): Secret {
  const secret = keys.unseal(valuePlace(name, version), version.value);
  if (!secret) throw damaged(label, `version ${version.version} of ${name} does not authenticate`);
  return secret;
}

let clock = { time: 0, text: "" };

/** Writing a time out is slow, and many values are sealed within one millisecond. */
function now(): string {
  const time = Date.now();
  if (time !== clock.time || !clock.text) clock = { time, text: new Date(time).toISOString() };
  return clock.text;
}

/** `entry` with a new current version, forgetting the oldest if there are too many. */
export function withVersion(
  keys: Keys,
  name: string,
  entry: Entry | undefined,
  value: Uint8Array,
  { expires, reference }: Pick<Version, "expires" | "reference"> = {},
): Entry {
  const version = (entry?.versions[0].version ?? 0) + 1;
  const sealed = keys.seal(valuePlace(name, { version, reference }), value);
  const current = { version, updated: now(), expires, value: sealed, reference };
  if (!entry) return { name, versions: [current] };
  return { ...entry, name, versions: [current, ...entry.versions.slice(0, KEPT_VERSIONS - 1)] };
}

/** `entry` of `vault` with all its versions encrypted anew, under other keys or another name. */
export function reencrypt(vault: Opened, entry: Entry, keys: Keys, name = entry.name): Entry {
  const move = (version: Version): Version => ({
    ...version,
    value: decrypt(vault, entry.name, version).consume((bytes) => keys.seal(valuePlace(name, version), bytes)),
  });
  const [current, ...past] = entry.versions;
  return { ...entry, name, versions: [move(current), ...past.map(move)] };
}

/** The characters of all its sealed versions, as a measure of the work that they take. */
export function sealedSize({ versions }: Entry): number {
  return versions.reduce((sum, { value }) => sum + value.length, 0);
}

export function isExpired(version: Version): version is Version & { expires: string } {
  return version.expires !== undefined && Date.parse(version.expires) <= Date.now();
}

/** When the name got its current value, in a form that outlasts a rotation. A deleted name starts again at version 1. */
export function momentOf({ versions: [current] }: Entry): string {
  return `${current.version}@${current.renamed ?? current.updated}`;
}

/** Tells values apart without the key. Secrets that were stored together share a moment, so it takes the nonce too. */
export function revisionOf(entry: Entry): string {
  return `${momentOf(entry)}#${entry.versions[0].value.slice(0, NONCE_CHARACTERS)}`;
}

/** All that an entry says besides its name and versions, the fields of later releases included. */
export function attributesOf({ name: _name, versions: _versions, ...attributes }: Entry): Record<string, unknown> {
  return attributes;
}

export function sameAttributes(a: Entry, b: Entry): boolean {
  const [first, second]: [Record<string, unknown>, Record<string, unknown>] = [a, b];
  const same = (key: string): boolean =>
    key === "name" || key === "versions" || JSON.stringify(first[key]) === JSON.stringify(second[key]);
  return Object.keys(first).every(same) && Object.keys(second).every(same);
}

/** The names that were added, removed or changed between two states of a vault. A rotation changes none. */
export function changedNames(before: Document, after: Document): string[] {
  const markOf = before.keyId === after.keyId ? revisionOf : momentOf;
  const sameValue = (a: Entry, b: Entry): boolean => {
    const [x, y] = [a.versions[0], b.versions[0]];
    // Most entries of a large vault are settled by the first test, which makes no text.
    const alike = x.version === y.version && x.updated === y.updated && x.renamed === y.renamed;
    return (alike && (markOf === momentOf || x.value === y.value)) || markOf(a) === markOf(b);
  };
  const same = (a: Entry, b: Entry): boolean =>
    a === b || (sameValue(a, b) && sameAttributes(a, b) && a.versions[0].expires === b.versions[0].expires);
  // Both lists are sorted, so one walk pairs them up.
  const names: string[] = [];
  let at = 0;
  for (const entry of after.entries) {
    let old = before.entries[at];
    for (; old && old.name < entry.name; old = before.entries[++at]) names.push(old.name);
    if (old?.name === entry.name) at++;
    if (old?.name !== entry.name || !same(entry, old)) names.push(entry.name);
  }
  return names.concat(before.entries.slice(at).map((entry) => entry.name));
}
