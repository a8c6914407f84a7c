import { equalBytes } from "@noble/ciphers/utils.js";
import { VaultError } from "../../base/errors.js";
import type { Secret } from "../../base/secret.js";
import { atOnce, each, type Work } from "../../base/slices.js";
import type { Change, Entry, Opened } from "../file/document.js";
import type { ImportReport } from "../info.js";
import { checkValueSize } from "../limits.js";
import {
  decrypt,
  findEntry,
  isExpired,
  reencrypt,
  revisionOf,
  sameAttributes,
  withEntries,
  withVersion,
} from "./entries.js";
import { notFound, requireEntry, servableVersion } from "./read.js";
import { markOf, namesIn, retarget } from "./template.js";

/** A change to one secret. */
export interface Write {
  name: string;
  /** Without a value, only the expiry and the note of an existing secret change. */
  value?: Secret;
  /** Null clears it. Left out, a new value does not expire and a kept value keeps its expiry. */
  expires?: string | null;
  /** Empty clears it. Left out, it stays. */
  note?: string;
  /** The value is a template, to be resolved whenever it is read. */
  expand?: boolean;
  /** False marks a setting, and true takes that back. Left out, it stays. */
  secret?: boolean;
  /** False keeps it out of environments, and true takes that back. Left out, it stays. */
  env?: boolean;
  /** The hosts that it may be sent to, as `normalHosts` gives them. Empty clears them. Left out, they stay. */
  hosts?: string[];
  /** Write only over this revision; null writes only where the name is free. */
  ifRevision?: string | null;
}

function existsError({ label }: Opened, name: string, advice: string): VaultError {
  return new VaultError("INVALID", `${name} is already in ${label}. ${advice}`, { reason: "exists", names: [name] });
}

/** What an entry says of its secret after `write`. A mark that says the usual is not stored. */
function marksAfter(entry: Entry, write: Write): Pick<Entry, "note" | "secret" | "env" | "hosts"> {
  const { note, secret, env, hosts = entry.hosts } = write;
  return {
    note: (note ?? entry.note) || undefined,
    secret: (secret ?? entry.secret) === false ? false : undefined,
    env: (env ?? entry.env) === false ? false : undefined,
    hosts: hosts?.length ? hosts : undefined,
  };
}

function applyWrite(vault: Opened, write: Write): Entry {
  const { name, value, expires, note, expand, secret, env, hosts, ifRevision } = write;
  const old = findEntry(vault.document, name);
  if (ifRevision === null && old) throw existsError(vault, name, "Nothing was changed.");
  if (typeof ifRevision === "string" && ifRevision !== (old && revisionOf(old))) {
    const message = `${name} was changed or deleted meanwhile. Look at it again before you save.`;
    throw new VaultError("FAILED", message, { reason: "changed", names: [name] });
  }
  if (expand && !value) throw new VaultError("INVALID", `To make ${name} a reference, give its value too.`);
  const reference = expand && value ? markOf(name, value.bytes) : undefined;
  const entry = value ? withVersion(vault.keys, name, old, value.bytes, { reference }) : requireEntry(vault, name);
  if (value && (note ?? secret ?? env ?? hosts) === undefined && expires === undefined) return entry;
  const [current, ...past] = entry.versions;
  return {
    ...entry,
    ...marksAfter(entry, write),
    versions: [expires === undefined ? current : { ...current, expires: expires ?? undefined }, ...past],
  };
}

function refuseRepeats(writes: readonly Write[]): Work<void> {
  const seen = new Set<string>();
  return each("checking", writes, ({ name }) => {
    if (seen.has(name)) throw new VaultError("INVALID", `${name} is given twice.`, { names: [name] });
    seen.add(name);
  });
}

function* applyWrites(vault: Opened, writes: readonly Write[]): Work<Change<number[]>> {
  const changes = new Map<string, Entry>();
  const result: number[] = [];
  yield* each("encrypting", writes, (write) => {
    const entry = applyWrite(vault, write);
    changes.set(write.name, entry);
    result.push(entry.versions[0].version);
    return write.value?.bytes.length;
  });
  return { result, document: changes.size > 0 ? withEntries(vault.document, changes) : undefined };
}

/** Applies all of the writes or none. Gives the version that each secret is now at. */
export function setMany(vault: Opened, writes: readonly Write[]): Change<number[]> {
  return atOnce(settingMany(vault, writes));
}

/** {@link setMany}, as work. */
export function* settingMany(vault: Opened, writes: readonly Write[]): Work<Change<number[]>> {
  yield* refuseRepeats(writes);
  return yield* applyWrites(vault, writes);
}

/** Whether a write that keeps the value would change anything else. */
function annotates(entry: Entry, write: Write): boolean {
  const changesExpiry = write.expires !== undefined && (write.expires ?? undefined) !== entry.versions[0].expires;
  return changesExpiry || !sameAttributes(entry, { ...entry, ...marksAfter(entry, write) });
}

/**
 * Stores what is new. A name that holds another value stops the whole import, unless `overwrite` is set. With that, an
 * equal value takes the expiry, note and mark that it came with, and gets no new version.
 */
export function* importing(
  vault: Opened,
  secrets: readonly (Write & { value: Secret })[],
  { overwrite, dryRun }: { overwrite?: boolean; dryRun?: boolean },
): Work<Change<ImportReport>> {
  yield* refuseRepeats(secrets);
  const result: ImportReport = { added: [], unchanged: [], conflicts: [], written: false };
  const annotated: string[] = [];
  const writes: Write[] = [];
  yield* each("comparing", secrets, (write) => {
    const { name, value, expand = false } = write;
    const entry = findEntry(vault.document, name);
    const current = entry?.versions[0];
    // An expired value counts as different: calling it unchanged would leave the name unusable in silence.
    const same =
      current &&
      !isExpired(current) &&
      expand === (current.reference !== undefined) &&
      decrypt(vault, name, current).consume((old) => equalBytes(old, value.bytes));
    (same ? result.unchanged : current ? result.conflicts : result.added).push(name);
    if (!same) writes.push(write);
    else if (annotates(entry, write)) {
      annotated.push(name);
      if (overwrite) writes.push({ ...write, value: undefined, expand: undefined });
    }
    return current?.value.length;
  });
  if (annotated.length > 0) result.annotated = annotated;
  result.written = !dryRun && writes.length > 0 && (overwrite === true || result.conflicts.length === 0);
  return { result, document: result.written ? (yield* applyWrites(vault, writes)).document : undefined };
}

/** Removes all of the names, with their history, or none. */
export function remove(vault: Opened, names: readonly string[]): Change<void> {
  const missing = names.filter((name) => !findEntry(vault.document, name));
  if (missing.length > 0) throw notFound(vault, missing);
  return { result: undefined, document: withEntries(vault.document, new Map(names.map((name) => [name, undefined]))) };
}

/** Has each reference to `from` refer to `to`, as a new version. Gives their names. */
export function retargetAll(vault: Opened, from: string, to: string): Change<string[]> {
  const changes = new Map<string, Entry>();
  for (const entry of vault.document.entries) {
    const {
      name,
      versions: [current],
    } = entry;
    if (!namesIn(current.reference).includes(from)) continue;
    decrypt(vault, name, current)
      .consume((old) => retarget(name, old, from, to))
      .consume((template) => {
        checkValueSize(name, template.length);
        changes.set(
          name,
          withVersion(vault.keys, name, entry, template, { ...current, reference: markOf(name, template) }),
        );
      });
  }
  return { result: [...changes.keys()], document: changes.size > 0 ? withEntries(vault.document, changes) : undefined };
}

/** Moves a secret, with its history, to another name. Gives the references that followed it. */
export function rename(vault: Opened, from: string, to: string, overwrite = false): Change<string[]> {
  const entry = requireEntry(vault, from);
  if (from === to) throw new VaultError("INVALID", `${from} already has that name.`);
  const replaced = findEntry(vault.document, to);
  if (replaced && !overwrite) throw existsError(vault, to, "Delete it first, or choose another name.");
  const moved = reencrypt(vault, entry, vault.keys, to);
  const [current, ...past] = moved.versions;
  // Secrets that were stored together have one date and version. Without this, a swap of two would show in no diff.
  const renamed = new Date().toISOString();
  const changes = new Map<string, Entry | undefined>([
    [from, undefined],
    // As with any new value, the name keeps its limits.
    [
      to,
      {
        ...moved,
        env: moved.env ?? replaced?.env,
        hosts: moved.hosts ?? replaced?.hosts,
        versions: [{ ...current, renamed }, ...past],
      },
    ],
  ]);
  const withNewName = withEntries(vault.document, changes);
  const { result, document = withNewName } = retargetAll({ ...vault, document: withNewName }, from, to);
  return { result, document };
}

/** Stores a past value, by default the one before the current, as a new version. */
export function rollback(vault: Opened, name: string, to?: number): Change<{ version: number; restored: number }> {
  const entry = requireEntry(vault, name);
  const restored = to ?? entry.versions[1]?.version;
  if (restored === undefined) throw new VaultError("NOT_FOUND", `${name} has no earlier version.`, { names: [name] });
  const past = servableVersion(entry, restored);
  const changed = decrypt(vault, name, past).consume((value) => withVersion(vault.keys, name, entry, value, past));
  const document = withEntries(vault.document, new Map([[name, changed]]));
  return { result: { version: changed.versions[0].version, restored }, document };
}
