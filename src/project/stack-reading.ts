// What the layers of one vault give together. The highest that has a name wins, even if it has expired there.

import { VaultError } from "../base/errors.js";
import type { Secret } from "../base/secret.js";
import { atOnce, each, type Work } from "../base/slices.js";
import type { Reading } from "../protocol/methods/policy.js";
import type { Bound, Selection } from "../protocol/methods/selection.js";
import type { Params } from "../protocol/methods.js";
import type { Entry, Listing, Opened } from "../vault/file/document.js";
import type { SecretInfo } from "../vault/info.js";
import { missingError, nearMiss } from "../vault/secrets/absent.js";
import { decrypt, findEntry, isExpired, revisionOf } from "../vault/secrets/entries.js";
import { isGlob } from "../vault/secrets/names.js";
import { selectEntries, servableVersion, versionInfo } from "../vault/secrets/read.js";
import { namesIn } from "../vault/secrets/template.js";
import type { Stored } from "./references.js";
import { isProxied, Resolver, withDrawnNames } from "./references.js";

/** A vault with the layers around it. */
export interface Stack<Layer extends Listing> {
  /** Lowest first. */
  layers: Layer[];
  /** What messages call it. */
  label: string;
  /** On a grant: the names that can be read, and those that their references may draw on. */
  limits?: { serves(name: string): boolean; mayDraw(name: string): boolean };
}

/** An entry, and the layer that has it. */
export interface Found<Layer extends Listing> {
  layer: Layer;
  entry: Entry;
}

function findAnywhere<L extends Listing>({ layers }: Stack<L>, name: string): Found<L> | undefined {
  for (const layer of layers.toReversed()) {
    const entry = findEntry(layer.document, name);
    if (entry) return { layer, entry };
  }
  return undefined;
}

/** An override that names no hosts has those of the nearest layer below, so that it cannot shed them by accident. */
export function hostsOf({ layers }: Stack<Listing>, { layer, entry }: Found<Listing>): string[] | undefined {
  let { hosts } = entry;
  for (let at = layers.indexOf(layer) - 1; !hosts && at >= 0; at--)
    hosts = findEntry((layers[at] as Listing).document, entry.name)?.hosts;
  return hosts;
}

export function findIn<L extends Listing>(stack: Stack<L>, name: string): Found<L> | undefined {
  return stack.limits?.serves(name) === false ? undefined : findAnywhere(stack, name);
}

/** The entries that `only` selects, in order. */
export function selectIn<L extends Listing>({ layers, limits }: Stack<L>, only?: readonly string[]): Found<L>[] {
  const all: Found<L>[] = [];
  for (const layer of layers) for (const entry of selectEntries(layer, only)) all.push({ layer, entry });
  const served = limits ? all.filter(({ entry }) => limits.serves(entry.name)) : all;
  if (layers.length === 1) return served;
  const winners = new Map(served.map((found) => [found.entry.name, found]));
  return [...winners.values()].sort((a, b) => (a.entry.name < b.entry.name ? -1 : 1));
}

/** Whether a read takes a selected entry. One that stays out of environments is not taken by a glob. */
export function takenBy({ only, all }: Pick<Reading, "only" | "all">): (found: Found<Listing>) => boolean {
  const named = new Set(only);
  return ({ entry }) => entry.env !== false || all === true || named.has(entry.name);
}

/** The names that `found` may draw on, other than their own. They need not exist. */
export function drawnBy<L extends Listing>(stack: Stack<L>, found: readonly Found<L>[]): string[] {
  const direct = found.flatMap(({ entry }) => namesIn(entry.versions[0].reference));
  if (direct.length === 0) return [];
  const own = new Set(found.map(({ entry }) => entry.name));
  const all = withDrawnNames(direct, (name) => findAnywhere(stack, name)?.entry.versions[0].reference);
  return [...all].filter((name) => !own.has(name)).sort();
}

/** The names that a read of `found` decrypts, for each layer. */
export function namesByLayer<L extends Listing>(
  stack: Stack<L>,
  found: readonly Found<L>[],
  resolves: boolean,
): Map<L, string[]> {
  const drawn = resolves ? drawnBy(stack, found).flatMap((name) => findAnywhere(stack, name) ?? []) : [];
  const names = new Map<L, string[]>(stack.layers.map((layer) => [layer, []]));
  for (const { layer, entry } of [...found, ...drawn]) names.get(layer)?.push(entry.name);
  return names;
}

function suggest(stack: Stack<Listing>, name: string | undefined): string | undefined {
  return name === undefined
    ? undefined
    : nearMiss(
        name,
        selectIn(stack).map(({ entry }) => entry.name),
      );
}

export function missingIn(stack: Stack<Listing>, names: string[]): VaultError {
  return missingError(stack.label, names, suggest(stack, names[0]));
}

/** Like {@link findIn}, for a name that must exist. */
export function requireIn<L extends Listing>(stack: Stack<L>, name: string): Found<L> {
  const found = findIn(stack, name);
  if (!found) throw missingIn(stack, [name]);
  return found;
}

export function listIn(stack: Stack<Listing>, only?: readonly string[]): SecretInfo[] {
  return atOnce(listingIn(stack, only));
}

/** {@link listIn}, as work. */
export function* listingIn(stack: Stack<Listing>, only?: readonly string[]): Work<SecretInfo[]> {
  const { layers, limits } = stack;
  const infoOf = ({ layer, entry }: Found<Listing>): SecretInfo => {
    const { name, note, secret, env } = entry;
    const hosts = hostsOf(stack, { layer, entry });
    const info = { name, ...versionInfo(entry.versions[0]), note, revision: revisionOf(entry), secret, env, hosts };
    if (limits) return { ...info, reference: undefined };
    if (layers.length === 1) return info;
    const hides = layers
      .filter((other) => other !== layer && findEntry(other.document, name))
      .map(({ label }) => label);
    return { ...info, layer: layer.label, hides: hides.length > 0 ? hides : undefined };
  };
  const infos: SecretInfo[] = [];
  yield* each("listing", selectIn(stack, only), (found) => void infos.push(infoOf(found)));
  return infos;
}

function storedAt(stack: Stack<Opened>, found: Found<Opened>): Stored {
  const { layer, entry } = found;
  const [version] = entry.versions;
  return {
    open: () => decrypt(layer, entry.name, version),
    isReference: version.reference !== undefined,
    isSetting: entry.secret === false,
    expired: isExpired(version) ? version.expires : undefined,
    hosts: hostsOf(stack, found),
  };
}

/** A way to each value. It holds them until it is wiped. */
function resolverFor(stack: Stack<Opened>, purpose?: Reading): Resolver {
  const lookup = (name: string): Stored | undefined => {
    if (stack.limits?.mayDraw(name) === false) {
      throw new VaultError(
        "DENIED",
        `A reference now draws on a name that ${stack.label} was not made for. Ask for a new grant.`,
      );
    }
    const found = findAnywhere(stack, name);
    return found && storedAt(stack, found);
  };
  return new Resolver(lookup, stack.label, purpose);
}

/** The value of `found`, which may be a past version put first. */
export function getIn(stack: Stack<Opened>, found: Found<Opened>, unresolved = false): Secret {
  servableVersion(found.entry);
  const stored = storedAt(stack, found);
  if (unresolved || !stored.isReference) return stored.open();
  const resolver = resolverFor(stack);
  let value: Secret | undefined;
  try {
    value = resolver.resolve(found.entry.name, stored).value;
    return value;
  } finally {
    resolver.wipe(value && [value]);
  }
}

/** The proxy asks for each placeholder's secret by its name, which a grant has to serve. */
function checkServed({ limits, label }: Stack<Listing>, name: string, { name: drawn }: Bound): void {
  if (limits?.serves(drawn) !== false) return;
  const fact = `${name} draws on a secret with hosts that ${label} does not cover`;
  throw new VaultError("DENIED", `${fact}. Ask for a grant of both.`, { names: [name] });
}

export function* gettingManyIn(stack: Stack<Opened>, params: Params<"getMany">): Work<Selection> {
  const { only, unresolved, parts } = params;
  const isTaken = takenBy(params);
  const unnamed: Selection["unnamed"] = [];
  const missing = [...new Set(only)].filter((name) => !isGlob(name) && !findIn(stack, name));
  const result: Selection = { secrets: [], expired: [], missing, suggestion: suggest(stack, missing[0]) };
  if (unresolved) result.layers = stack.layers.map(({ label }) => label);
  const resolver = resolverFor(stack, unresolved ? {} : params);
  const bound = new Set<NonNullable<Selection["bound"]>[number]>();
  let kept: Secret[] = [];
  try {
    yield* each("decrypting", selectIn(stack, only), (found) => {
      const { name, versions } = found.entry;
      const stored = storedAt(stack, found);
      const layer = unresolved && stack.layers.length > 1 ? found.layer.label : undefined;
      if (unresolved && stored.hosts) bound.add({ name, hosts: stored.hosts, layer });
      if (!isTaken(found)) return void unnamed.push({ name, layer });
      if (stored.expired) {
        result.expired.push({ name, expires: stored.expired, layer });
        return 0;
      }
      const resolved = resolver.resolve(name, unresolved ? { ...stored, isReference: false } : stored);
      const { value, isSetting } = resolved;
      for (const each of resolved.bound ?? []) {
        checkServed(stack, name, each);
        bound.add(each);
      }
      const proxied = isProxied(resolved) || undefined;
      const reference = unresolved ? versions[0].reference : undefined;
      result.secrets.push({ name, value, secret: isSetting ? false : undefined, proxied, reference, layer });
      return value.bytes.length;
    });
    if (bound.size > 0) result.bound = [...bound];
    if (unresolved && unnamed.length > 0) result.unnamed = unnamed;
    if (parts && !stack.limits) result.parts = [...resolver.drawnOn].map(([name, value]) => ({ name, value }));
    kept = [...result.secrets, ...(result.parts ?? [])].map(({ value }) => value);
    return result;
  } finally {
    resolver.wipe(kept);
  }
}
