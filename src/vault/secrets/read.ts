import { VaultError } from "../../base/errors.js";
import type { Entry, Listing, Version } from "../file/document.js";
import type { VersionInfo } from "../info.js";
import { expiredError, missingError, nearMiss } from "./absent.js";
import { findEntry, isExpired } from "./entries.js";
import { isGlob, selector } from "./names.js";

/** The error for names that are not in `vault`. */
export function notFound(vault: Listing, names: string[]): VaultError {
  const candidates = vault.document.entries.map((entry) => entry.name);
  return missingError(vault.label, names, nearMiss(names[0] ?? "", candidates));
}

/** The entry called `name`, which must exist. */
export function requireEntry(vault: Listing, name: string): Entry {
  const entry = findEntry(vault.document, name);
  if (!entry) throw notFound(vault, [name]);
  return entry;
}

/** The entries that `only` selects, in order. */
export function selectEntries({ document }: Listing, only?: readonly string[]): readonly Entry[] {
  if (!only) return document.entries;
  if (!only.some(isGlob)) return [...new Set(only)].sort().flatMap((name) => findEntry(document, name) ?? []);
  const selected = selector(only);
  return document.entries.filter((entry) => selected(entry.name));
}

export function versionInfo(version: Version): VersionInfo {
  return {
    version: version.version,
    updated: version.updated,
    expires: version.expires,
    expired: isExpired(version),
    reference: version.reference,
  };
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
