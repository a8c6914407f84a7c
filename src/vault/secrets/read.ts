import { VaultError } from "../../base/errors.js";
import { type Secret, wipeAll } from "../../base/secret.js";
import type { Entry, Listing, Opened, Version } from "../file/document.js";
import type { ExpiredSecret, SecretInfo, VersionInfo } from "../info.js";
import { expiredError, missingError, nearMiss } from "./absent.js";
import { decrypt, findEntry, isExpired, revisionOf } from "./entries.js";
import { isGlob, selector } from "./names.js";

/** The values that a list of names and globs selects. */
export interface Selection {
  secrets: { name: string; value: Secret }[];
  /** Selected, but withheld. */
  expired: ExpiredSecret[];
  /** Plain names that the vault lacks. */
  missing: string[];
  /** What the first missing name may be a slip for. */
  suggestion?: string;
}

function suggest({ document }: Listing, [name]: string[]): string | undefined {
  const candidates = (): string[] => document.entries.map((entry) => entry.name);
  return name === undefined ? undefined : nearMiss(name, candidates());
}

/** The error for names that are not in `vault`. */
export function notFound(vault: Listing, names: string[]): VaultError {
  return missingError(vault.label, names, suggest(vault, names));
}

/** The entry called `name`, which must exist. */
export function requireEntry(vault: Listing, name: string): Entry {
  const entry = findEntry(vault.document, name);
  if (!entry) throw notFound(vault, [name]);
  return entry;
}

/** The entries that `only` selects, in order. */
export function selectEntries({ document }: Listing, only?: readonly string[]): Entry[] {
  if (only && !only.some(isGlob)) return [...new Set(only)].sort().flatMap((name) => findEntry(document, name) ?? []);
  const selected = selector(only);
  return document.entries.filter((entry) => selected(entry.name));
}

function versionInfo(version: Version): VersionInfo {
  return { version: version.version, updated: version.updated, expires: version.expires, expired: isExpired(version) };
}

export function list(vault: Listing, only?: readonly string[]): SecretInfo[] {
  return selectEntries(vault, only).map((entry) => ({
    name: entry.name,
    ...versionInfo(entry.versions[0]),
    note: entry.note,
    revision: revisionOf(entry),
  }));
}

/** Whether `get` would serve `name`. */
export function has({ document }: Listing, name: string): boolean {
  const entry = findEntry(document, name);
  return entry !== undefined && !isExpired(entry.versions[0]);
}

export function history(vault: Listing, name: string): VersionInfo[] {
  return requireEntry(vault, name).versions.map(versionInfo);
}

/** The current version, or the numbered one, provided that it may still be served. */
export function servableVersion({ name, versions }: Entry, number?: number): Version {
  const version = number === undefined ? versions[0] : versions.find((kept) => kept.version === number);
  if (!version) {
    throw new VaultError("NOT_FOUND", `${name} has no version ${number}.`, { names: [name], next: "history" });
  }
  if (isExpired(version)) throw expiredError([{ name, expires: version.expires }]);
  return version;
}

export function get(vault: Opened, name: string, version?: number): Secret {
  return decrypt(vault, name, servableVersion(requireEntry(vault, name), version));
}

export function getMany(vault: Opened, only?: readonly string[]): Selection {
  const missing = [...new Set(only)].filter((name) => !isGlob(name) && !findEntry(vault.document, name));
  const selection: Selection = { secrets: [], expired: [], missing, suggestion: suggest(vault, missing) };
  try {
    for (const { name, versions } of selectEntries(vault, only)) {
      const [current] = versions;
      if (isExpired(current)) selection.expired.push({ name, expires: current.expires });
      else selection.secrets.push({ name, value: decrypt(vault, name, current) });
    }
  } catch (error) {
    wipeAll(selection);
    throw error;
  }
  return selection;
}
