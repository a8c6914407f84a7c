// A credential in a vault: one secret for each of its fields, so that `scan`, `set` and `rollback` work on each.

import { createHash } from "node:crypto";
import { hasReason, VaultError } from "../../base/errors.js";
import { Secret } from "../../base/secret.js";
import { commandsOn } from "../../project/advice.js";
import type { Caller } from "../../protocol/methods.js";
import type { SecretInfo } from "../../vault/info.js";
import { expiredError } from "../../vault/secrets/absent.js";
import { toText } from "../api/vault-client.js";

export const TOOLS = ["git", "docker", "aws", "kubectl"] as const;
export type Tool = (typeof TOOLS)[number];

/** What an erased field holds. Deleting it would take its history too, and an empty password is a valid one. */
export const ERASED = Buffer.from("\n");
const MAX_PART = 100;
const ATTEMPTS = 20;

/** Any bytes as one part of a name. No two give the same: `_` starts an escape, and nothing else does. */
function namePart(bytes: Buffer): string {
  const part = bytes
    .toString("latin1")
    .replace(/[^A-Za-z0-9.-]/g, (byte) => (byte === "_" ? "__" : `_${Buffer.from(byte, "latin1").toString("hex")}`));
  if (part.length <= MAX_PART) return part || "_";
  // This is longer than any part that is written out.
  return `${part.slice(0, MAX_PART - 64)}_x${createHash("sha256").update(bytes).digest("hex")}`;
}

/** The start of the names below `parts`. Names are not encrypted, so no part may be able to hold a secret. */
export function prefixOf(tool: Tool, ...parts: (string | Buffer)[]): string {
  return ["credential", tool, ...parts.map((part) => namePart(Buffer.from(part))), ""].join("/");
}

/** `value` is missing if it has been erased or has expired. */
export type Field = SecretInfo & { value?: Buffer };
export type Fields = ReadonlyMap<string, Field>;

/** The secrets below `prefix`, by name. Where there are none it needs no key, so other hosts cause no prompt. */
export async function readFields(vault: Caller, prefix: string): Promise<Fields> {
  const { secrets } = await vault.call("list", { only: [`${prefix}*`] });
  const fields = new Map<string, Field>(secrets.map((info) => [info.name, info]));
  if (fields.size === 0) return fields;
  for (const { name, value } of (await vault.call("getMany", { only: [...fields.keys()], all: true })).secrets) {
    const info = fields.get(name);
    if (info && !ERASED.equals(value.bytes)) fields.set(name, { ...info, value: Buffer.from(value.bytes) });
  }
  return fields;
}

export interface Change {
  name: string;
  /** Left out, the field is erased. */
  value?: Buffer;
  expires?: string;
  /** Write it even if it is there already, which makes it the newest. */
  renew?: boolean;
}

function isNeeded({ value, expires, renew }: Change, old: Field | undefined): boolean {
  if (!value) return old !== undefined && (old.value !== undefined || old.expired);
  return renew || !old?.value?.equals(value) || old.env !== false || (expires ?? old.expires) !== old.expires;
}

/** Applies, in one write, the changes that `decide` makes of the fields below `prefix`. Gives the names written. */
export async function updateFields(
  vault: Caller,
  prefix: string,
  decide: (fields: Fields) => Change[],
): Promise<string[]> {
  for (let attempt = 1; ; attempt++) {
    const fields = await readFields(vault, prefix);
    const changes = decide(fields).filter((change) => isNeeded(change, fields.get(change.name)));
    const secrets = changes.map(({ name, value = ERASED, expires }) => {
      const old = fields.get(name);
      const ifRevision = old && (old.layer ?? vault.file) === vault.file ? old.revision : null;
      return { name, value: Secret.from(value), expires, env: false, ifRevision };
    });
    try {
      if (secrets.length > 0) await vault.call("setMany", { secrets });
      return changes.map(({ name }) => name);
    } catch (error) {
      // Git runs one helper for each remote that it fetches at once.
      if (attempt === ATTEMPTS || !hasReason(error, "changed", "exists")) throw error;
    }
  }
}

/** A credential whose fields have fixed names, as text. It is served whole or not at all. */
export class FixedFields {
  readonly #vault: Caller;
  readonly #prefix: string;
  readonly #fields: Field[];

  private constructor(vault: Caller, prefix: string, fields: Field[]) {
    [this.#vault, this.#prefix, this.#fields] = [vault, prefix, fields];
  }

  static async read(vault: Caller, prefix: string, keys: readonly string[]): Promise<FixedFields> {
    const all = await readFields(vault, prefix);
    const fields = keys.flatMap((key) => all.get(prefix + key) ?? []);
    const expired = fields.flatMap(({ name, expired, expires = "" }) => (expired ? { name, expires } : []));
    if (expired.length > 0) throw Object.assign(expiredError(expired), { vault: vault.file });
    return new FixedFields(vault, prefix, fields);
  }

  /** When the first of them expires, in RFC 3339. */
  get expires(): string | undefined {
    const [first] = this.#fields.flatMap(({ value, expires }) => (value && expires) || []).sort();
    return first && `${first.slice(0, 19)}Z`;
  }

  optional(key: string): string | undefined {
    const field = this.#fields.find(({ name }) => name === this.#prefix + key);
    return field?.value?.length ? toText(field.name, field.value) : undefined;
  }

  required(key: string): string {
    const [name, value] = [this.#prefix + key, this.optional(key)];
    if (value !== undefined) return value;
    const advice = `Store it with ${commandsOn(this.#vault.file)(`set ${name} --no-env`)}`;
    throw new VaultError("NOT_FOUND", `${name} has no value in ${this.#vault.file}. ${advice}.`, { names: [name] });
  }
}
