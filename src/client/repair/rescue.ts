import { equalBytes } from "@noble/ciphers/utils.js";
import type { Document, Entry, Opened, Version } from "../../vault/file/document.js";
import { KEPT_VERSIONS } from "../../vault/limits.js";
import { decrypt, findEntry, valuePlace, withEntries, withVersion } from "../../vault/secrets/entries.js";
import { markOf } from "../../vault/secrets/template.js";
import { heldBy } from "./compare.js";
import type { Fragment, Fragments, Scrap } from "./fragments.js";

/** What became of the secrets, by name. */
export interface Findings {
  /** Have a value from the damaged file. */
  rescued: string[];
  /** In the copy, with no trace in the damaged file: lost there, or deleted since. */
  revived: string[];
  /** Have one value in the copy and another in the file, and no proof of which is later. */
  disputed: string[];
  /** Their latest value is lost, so an earlier one is current. */
  outdated: string[];
  /** No value is left. */
  lost: string[];
  /** An earlier value is lost. */
  shortened: string[];
  /** The file shows a note, an expiry, a host or the mark of a setting that was not taken over. */
  stripped: string[];
  /** How many entries lost their name, without which no value opens. */
  nameless: number;
}

/** The versions among `fragments` that authenticate, newest first. Their dates do not, so they count as stored now. */
function authentic(vault: Opened, name: string, fragments: Fragment[]): Version[] {
  const updated = new Date().toISOString();
  const versions = fragments.flatMap(({ version, expires, value }): Version[] => {
    if (!version || !value) return [];
    // The mark of a reference may be what was damaged. The seal tells which kind the value is, and the template its names.
    for (const kind of [undefined, []]) {
      const secret = vault.keys.unseal(valuePlace(name, { version, reference: kind }), value);
      if (!secret) continue;
      // An expiry can only withhold a value, whereas dropping it would serve one that should have lapsed.
      return [{ version, updated, expires, value, reference: secret.consume((bytes) => kind && markOf(name, bytes)) }];
    }
    return [];
  });
  return versions.sort((a, b) => b.version - a.version);
}

function sameValue(vault: Opened, name: string, a: Version, b: Version): boolean {
  return decrypt(vault, name, a).consume((one) => decrypt(vault, name, b).consume((other) => equalBytes(one, other)));
}

/** `entry` with `rival` as its previous value, where `rollback` finds it. */
function withRival(vault: Opened, entry: Entry, rival: Version): Entry {
  const { name } = entry;
  const store = (onto: Entry, version: Version): Entry =>
    decrypt(vault, name, version).consume((value) => withVersion(vault.keys, name, onto, value, version));
  return store(store(entry, rival), entry.versions[0]);
}

/** The copy's entry, continued by the versions that were found. */
function combine(
  vault: Opened,
  name: string,
  found: Version[],
  heads: Fragment[],
  findings: Findings,
): Entry | undefined {
  const kept = findEntry(vault.document, name);
  const later = found.filter(({ version }) => version > (kept?.versions[0].version ?? 0));
  const distinct = later.filter(({ version }, at) => version !== later[at - 1]?.version);
  const [current, ...past] = [...distinct, ...(kept?.versions ?? [])].slice(0, KEPT_VERSIONS);
  if (!current) return undefined;
  if (later.length > 0) findings.rescued.push(name);
  const entry: Entry = { ...kept, name, versions: [current, ...past] };
  // Two branches can give one number to different values, and a deleted name starts again at 1.
  const rival = found
    .filter((version) => heads.some(({ value }) => value === version.value) && !entry.versions.includes(version))
    .find((version) => !sameValue(vault, name, version, current));
  if (!rival) return entry;
  findings.disputed.push(name);
  return withRival(vault, entry, rival);
}

/** A reserved name that never resolves. It keeps a secret behind the proxy until its hosts are set again. */
const NO_HOST = "unproven.invalid";

/** `entry` with those of the file's marks that only withhold, and so are safe to take without proof. */
function withheld(entry: Entry, lines: Scrap[]): Entry {
  const shown = lines.find(({ hosts }) => hosts)?.hosts;
  const agreed = shown?.filter((host) => entry.hosts?.includes(host));
  return {
    ...entry,
    ...(lines.some(({ env }) => env === false) && { env: false }),
    ...(agreed && { hosts: agreed.length > 0 ? agreed : [NO_HOST] }),
  };
}

/** A merge by hand can leave one name on several lines. */
function byName(scraps: Scrap[]): Map<string, Scrap[]> {
  const named = new Map<string, Scrap[]>();
  for (const scrap of scraps) if (scrap.name) named.set(scrap.name, [...(named.get(scrap.name) ?? []), scrap]);
  return named;
}

/**
 * Adds to `base`, which is trusted, each value in `fragments` that authenticates under its keys. Former keys are not
 * tried, because a removed recipient has them. Without keys, the fragments must hold no value that `base` lacks.
 */
export function rescue(
  base: Document,
  fragments: Fragments,
  vault?: Opened,
): { document: Document; findings: Findings } {
  const isHeld = heldBy(base);
  const scraps = byName(fragments.entries);
  const changes = new Map<string, Entry | undefined>();
  const findings: Findings = {
    ...{ rescued: [], disputed: [], outdated: [], lost: [], shortened: [], stripped: [] },
    revived: base.entries.flatMap(({ name }) => (scraps.has(name) ? [] : name)),
    nameless: fragments.entries.filter(({ name, versions }) => !name && versions.some((one) => !isHeld(name, one)))
      .length,
  };
  for (const [name, lines] of scraps) {
    const versions = lines.flatMap((line) => line.versions);
    const heads = lines.flatMap((line) => line.versions[0] ?? []);
    const fresh = versions.filter((fragment) => !isHeld(name, fragment));
    const found = vault ? authentic(vault, name, fresh) : [];
    const entry = vault && found.length > 0 ? combine(vault, name, found, heads, findings) : findEntry(base, name);
    if (!entry) {
      // A damaged name over values that the copy holds is no loss.
      if (fresh.length > 0 || versions.length === 0) findings.lost.push(name);
      continue;
    }
    changes.set(name, withheld(entry, lines));
    const failed = fresh.filter(({ value }) => !found.some((version) => version.value === value));
    if (heads.some((head) => failed.includes(head))) findings.outdated.push(name);
    else if (failed.length > 0) findings.shortened.push(name);
    const otherNote = lines.some(
      ({ note, secret }) => (note && note !== entry.note) || (secret === false && entry.secret !== false),
    );
    const otherExpiry = heads.some(({ expires }) => expires && expires !== entry.versions[0].expires);
    const otherHosts = lines.some(({ hosts }) => hosts && hosts.join() !== entry.hosts?.join());
    if (otherNote || otherExpiry || otherHosts) findings.stripped.push(name);
  }
  return { document: withEntries(base, changes), findings };
}
