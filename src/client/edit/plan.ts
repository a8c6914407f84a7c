import { Secret } from "../../base/secret.js";
import type { Params } from "../../protocol/methods.js";
import type { SecretInfo } from "../../vault/info.js";
import type { Item, Snapshot } from "./snapshot.js";
import { type Draft, shownNote, shownText } from "./syntax.js";

/** What happens to one name. With no `before` it is added, and with no `after` deleted. */
export interface Change {
  name: string;
  before: Item | undefined;
  after: Draft | undefined;
  /** For an added name: the secret that this edit deletes, and whose value it takes over. */
  renames?: SecretInfo;
}

/** What the file says of a secret that nobody has touched. */
export function draftOf({ info, value }: Item): Draft {
  return { value: value && shownText(value), note: shownNote(info.note), isReference: info.reference !== undefined };
}

function hasNewValue(before: Item | undefined, { value, isReference }: Draft): boolean {
  if (value === undefined) return false;
  return !before?.value?.equals(Buffer.from(value)) || isReference !== (before.info.reference !== undefined);
}

function hasNewNote(before: Item | undefined, { note }: Draft): boolean {
  return note !== shownNote(before?.info.note);
}

function isIdle({ before, after }: Change): boolean {
  return after ? before !== undefined && !hasNewValue(before, after) && !hasNewNote(before, after) : !before;
}

/** What differs between a snapshot and the edited file, by name. Only these names are ever written. */
export function changesOf({ items, only }: Snapshot, drafts: ReadonlyMap<string, Draft>): Change[] {
  // A free name that was asked for is offered as `NAME=`, which is not yet a wish for an empty value.
  const isOffer = ({ name, before, after }: Change): boolean =>
    !before && only?.[0] === name && after?.typed === "" && after.note === "";
  const gone = [...items.values()].filter(({ info }) => !drafts.has(info.name));
  const renamed = (name: string): SecretInfo | undefined => {
    const value = items.has(name) ? undefined : drafts.get(name)?.value;
    return value ? gone.find((item) => item.value?.equals(Buffer.from(value)))?.info : undefined;
  };
  return [...new Set([...items.keys(), ...drafts.keys()])]
    .sort()
    .map((name) => ({ name, before: items.get(name), after: drafts.get(name), renames: renamed(name) }))
    .filter((change) => !isIdle(change) && !isOffer(change));
}

/** A line for the person, which shows no value. */
export function describeChange({ name, before, after, renames }: Change): string {
  const limits = [before?.info.hosts && "its hosts", before?.info.env === false && "--no-env"].filter(Boolean);
  if (!after) return `- ${name}  deleted${limits.length > 0 ? `, with ${limits.join(" and ")}` : ""}`;
  const isNew = hasNewValue(before, after);
  const wasReference = before?.info.reference !== undefined;
  const facts = [
    !before ? "added" : isNew && "changed",
    after.isReference !== wasReference && (wasReference ? "no longer a reference" : "a reference"),
    isNew && before?.info.expires !== undefined && "no longer expires",
    isNew && before?.info.secret === false && "still a setting",
    renames && (renames.env ?? renames.hosts ?? renames.expires) !== undefined && `with the limits of ${renames.name}`,
    hasNewNote(before, after) && (after.note === "" ? "note removed" : "new note"),
  ];
  return `${before ? "~" : "+"} ${name}  ${facts.filter(Boolean).join(", ")}`;
}

/** The one request that makes all of the changes, and none if any of their names has changed meanwhile. */
export function requestFor(changes: readonly Change[]): Params<"setMany"> {
  return {
    secrets: changes.flatMap(({ name, before, after, renames }) => {
      if (!after) return [];
      const note = hasNewNote(before, after) ? after.note : undefined;
      if (!hasNewValue(before, after)) return { name, note };
      const { env, hosts, expires } = renames ?? {};
      return { name, note, env, hosts, expires, value: Secret.from(after.value ?? ""), expand: after.isReference };
    }),
    delete: changes.flatMap(({ name, after }) => (after ? [] : name)),
    expect: changes.map(({ name, before }) => {
      const { revision = null, note, expires, secret } = before?.info ?? {};
      return { name, revision, note, expires, secret };
    }),
  };
}

/** A rotation gives every secret a new revision, and changes none. */
function isSame(one: Item | undefined, other: Item | undefined): boolean {
  if (!one || !other) return one === other;
  const fields = ["version", "updated", "note", "expires", "secret"] as const;
  const sameValue = !one.value || !other.value || one.value.equals(other.value);
  return sameValue && fields.every((field) => one.info[field] === other.info[field]);
}

/** Moves changes onto a later snapshot. Those of a name that somebody else has changed differently are conflicts. */
export function rebase(earlier: readonly Change[], { items }: Snapshot): { changes: Change[]; conflicts: Change[] } {
  const [changes, conflicts]: [Change[], Change[]] = [[], []];
  for (const change of earlier) {
    const moved = { ...change, before: items.get(change.name) };
    if (!isIdle(moved)) (isSame(change.before, moved.before) ? changes : conflicts).push(moved);
  }
  return { changes, conflicts };
}
