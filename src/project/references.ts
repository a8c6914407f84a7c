import type { ErrorCode } from "../base/errors.js";
import { VaultError } from "../base/errors.js";
import { Secret } from "../base/secret.js";
import { MIB } from "../base/units.js";
import type { Reading } from "../protocol/methods/policy.js";
import type { Bound } from "../protocol/methods/selection.js";
import type { VersionInfo } from "../vault/info.js";
import { MAX_REFERENCE_DEPTH, MAX_VALUE_BYTES } from "../vault/limits.js";
import { describeExpired } from "../vault/secrets/absent.js";
import { admits, parseAddress } from "../vault/secrets/hosts.js";
import type { Insertion, Part } from "../vault/secrets/template.js";
import { namesIn, parseReference } from "../vault/secrets/template.js";
import { noteEncoding, placeholderFor } from "./placeholders.js";

/** A value as a layer has it. */
export interface Stored {
  /** The value, or the template of a reference. The resolver takes charge of it. */
  open(): Secret;
  isReference: boolean;
  isSetting: boolean;
  /** When it expired, if it has. */
  expired?: string;
  hosts?: string[];
}

/** A value with every reference in it filled. */
export interface Resolved {
  value: Secret;
  /** Whether it is a setting, and draws on settings alone. */
  isSetting: boolean;
  /** The longest chain of references in it. */
  depth: number;
  /** The secrets whose placeholders are in it. */
  bound?: ReadonlySet<Bound>;
  /** Whether it draws on the value of a secret, as against a placeholder. */
  drawsOnSecret?: boolean;
}

/** Whether a value is fit for a command under the proxy, though it may be no setting. */
export function isProxied({ bound, drawsOnSecret }: Resolved): boolean {
  return bound !== undefined && !drawsOnSecret;
}

/** References can repeat one large value many times over. */
const MAX_TOTAL_BYTES = 256 * MIB;
const HEX = "0123456789ABCDEF";
const UNRESERVED = Array.from({ length: 256 }, (_, byte) => /[\w.~-]/.test(String.fromCharCode(byte)));

/** Every byte but RFC 3986's unreserved characters, so that the result is safe in any part of a URL. */
export function percentEncode(bytes: Uint8Array): Secret {
  const out = Secret.allocate(bytes.length * 3).bytes;
  let at = 0;
  for (const byte of bytes) {
    if (UNRESERVED[byte]) out[at++] = byte;
    else {
      out[at++] = 0x25;
      out[at++] = HEX.charCodeAt(byte >> 4);
      out[at++] = HEX.charCodeAt(byte & 15);
    }
  }
  return new Secret(out.subarray(0, at));
}

function broken(code: ErrorCode, chain: string[], problem: string): VaultError {
  const shown = chain.length > 12 ? [...chain.slice(0, 6), "...", ...chain.slice(-5)] : chain;
  const message = `Cannot resolve ${shown.join(" -> ")}: ${problem}.`;
  return new VaultError(code, message, { reason: "broken-reference", names: [...new Set(chain)] });
}

/** A value goes to a host only if it has hosts, and if each secret in it that has some admits that one. */
function checkHost(host: string, chain: string[], hosts: string[] | undefined): void {
  const address = parseAddress(host);
  if (hosts ? address && admits(hosts, address) : chain.length > 1) return;
  const whose = chain.length > 1 ? `it draws on ${chain.at(-1)}, whose` : "its";
  const cause = hosts ? `${whose} hosts are ${hosts.join(", ")}` : "it has no hosts";
  throw new VaultError("DENIED", `${chain[0]} may not be sent to ${host}: ${cause}.`, { names: chain });
}

/** Fills references from what `lookup` finds. It reads no variable, runs no command, and makes no string of a value. */
export class Resolver {
  /** The secrets that references have drawn on, and those that placeholders stand for. Settings are left out. */
  readonly drawnOn = new Map<string, Secret>();
  readonly #lookup: (name: string) => Stored | undefined;
  readonly #label: string;
  readonly #purpose: Pick<Reading, "placeholders" | "host">;
  readonly #resolved = new Map<string, Resolved>();
  readonly #held = new Set<Secret>();
  #built = 0;

  constructor(
    lookup: (name: string) => Stored | undefined,
    label: string,
    purpose: Pick<Reading, "placeholders" | "host"> = {},
  ) {
    this.#purpose = purpose;
    this.#lookup = lookup;
    this.#label = label;
  }

  /** The value of `name`, which stays valid until {@link Resolver.wipe}. */
  resolve(name: string, stored: Stored, above: string[] = []): Resolved {
    const known = this.#resolved.get(name);
    const chain = [...above, name];
    if (above.includes(name)) throw broken("INVALID", chain, "the references form a cycle");
    if (above.length + (known?.depth ?? 0) > MAX_REFERENCE_DEPTH) {
      throw broken("INVALID", chain, `references are more than ${MAX_REFERENCE_DEPTH} deep`);
    }
    const { host, placeholders } = this.#purpose;
    if (host !== undefined) checkHost(host, chain, stored.hosts);
    if (known) return known;
    let resolved: Resolved = { value: this.#hold(stored.open()), isSetting: stored.isSetting, depth: 0 };
    if (stored.isReference) this.#fill(resolved, chain);
    if (placeholders !== undefined && stored.hosts) {
      const placeholder = placeholderFor(placeholders, name, resolved.value.bytes);
      this.drawnOn.set(name, resolved.value);
      const bound = new Set([{ name, hosts: stored.hosts, placeholder }]);
      resolved = { value: Secret.from(placeholder), isSetting: true, depth: resolved.depth, bound };
    }
    this.#resolved.set(name, resolved);
    return resolved;
  }

  /** Wipes all that it holds, but for the values in `kept`. */
  wipe(kept: Iterable<Secret> = []): void {
    for (const secret of kept) this.#held.delete(secret);
    for (const secret of this.#held) secret.wipe();
  }

  #hold(secret: Secret): Secret {
    this.#held.add(secret);
    return secret;
  }

  #fill(result: Resolved, chain: string[]): void {
    const pieces: Uint8Array[] = [];
    let size = 0;
    const add = (bytes: Uint8Array): void => {
      size += bytes.length;
      this.#built += bytes.length;
      if (size > MAX_VALUE_BYTES) throw broken("INVALID", chain, "the result would be over the limit of 1 MiB");
      if (this.#built > MAX_TOTAL_BYTES) throw broken("INVALID", chain, "the results together would be over 256 MiB");
      pieces.push(bytes);
    };
    const take = (part: Part): void => {
      if (part instanceof Uint8Array) {
        add(part);
        return;
      }
      const inserted = this.#find(part, chain);
      result.isSetting &&= inserted?.isSetting ?? true;
      result.depth = Math.max(result.depth, inserted ? inserted.depth + 1 : 0);
      if (inserted?.bound) result.bound = new Set([...(result.bound ?? []), ...inserted.bound]);
      result.drawsOnSecret ||= inserted && !inserted.isSetting && !isProxied(inserted);
      if (!inserted || (part.fallback?.ifEmpty && inserted.value.bytes.length === 0))
        part.fallback?.parts.forEach(take);
      else add((part.url ? this.#encode(inserted) : inserted.value).bytes);
    };
    parseReference(chain.at(-1) as string, result.value.bytes).forEach(take);
    result.value = this.#hold(Secret.join(pieces));
  }

  #encode({ value, bound }: Resolved): Secret {
    const encoded = this.#hold(percentEncode(value.bytes));
    for (const { placeholder } of bound ?? []) noteEncoding(encoded, placeholder);
    return encoded;
  }

  /** Undefined where a default has to stand in. None stands in for an expired secret, since that would hide it. */
  #find({ name, fallback }: Insertion, above: string[]): Resolved | undefined {
    const stored = this.#lookup(name);
    if (!stored && fallback) return undefined;
    if (!stored) throw broken("NOT_FOUND", [...above, name], `${name} is not in ${this.#label}`);
    if (stored.expired)
      throw broken("NOT_FOUND", [...above, name], describeExpired([{ name, expires: stored.expired }]));
    const resolved = this.resolve(name, stored, above);
    if (!resolved.isSetting) this.drawnOn.set(name, resolved.value);
    return resolved;
  }
}

/** `names`, and then all that they may draw on, by the marks that `markFor` gives. It needs no key. */
export function withDrawnNames(names: Iterable<string>, markFor: (name: string) => string[] | undefined): Set<string> {
  const all = new Set(names);
  for (const name of all) for (const drawn of namesIn(markFor(name))) all.add(drawn);
  return all;
}

/** Why `name` would not resolve, as far as a listing can tell. */
export function whyBroken(name: string, infoFor: (name: string) => VersionInfo | undefined): string | undefined {
  const sound = new Set<string>();
  const walk = (chain: string[]): string | undefined => {
    const last = chain.at(-1) as string;
    if (chain.length > MAX_REFERENCE_DEPTH) return `${name} has references more than ${MAX_REFERENCE_DEPTH} deep`;
    for (const marked of sound.has(last) ? [] : (infoFor(last)?.reference ?? [])) {
      const [drawn = ""] = namesIn([marked]);
      const [info, path] = [infoFor(drawn), [...chain, drawn].join(" -> ")];
      if (chain.includes(drawn)) return `${path} is a cycle`;
      if (info ? info.expired : marked === drawn) return `${path}, which ${info ? "has expired" : "is missing"}`;
      const problem = walk([...chain, drawn]);
      if (problem) return problem;
    }
    sound.add(last);
    return undefined;
  };
  return walk([name]);
}
