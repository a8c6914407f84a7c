import { createDecipheriv } from "node:crypto";
import { VaultError } from "../../../base/errors.js";
import { utf8 } from "../../../base/utf8.js";
import { isName } from "../../../vault/secrets/names.js";
import type { Collector } from "./collector.js";

/** The sizes of AES-GCM's parts in both foreign formats. */
export const NONCE_BYTES = 12;
export const TAG_BYTES = 16;

/** The bytes of a vault that is one run of base64, in either alphabet. */
export function decodeVault(text: string, leastBytes: number, tool: string, found: Collector): Buffer {
  const base64 = text.replace(/\s/g, "");
  const bytes = Buffer.from(base64, "base64");
  if (/^[\w+/-]+={0,2}$/.test(base64) && bytes.length >= leastBytes) return bytes;
  throw found.error(undefined, `this is not a vault of ${tool}, or it is cut short. Check --format.`);
}

/** Opens AES-256-GCM, which cannot tell a wrong key from damage. */
export function decrypt(key: Buffer, parts: { nonce: Buffer; tag: Buffer; data: Buffer }, source: string): Buffer {
  const decipher = createDecipheriv("aes-256-gcm", key, parts.nonce).setAuthTag(parts.tag);
  try {
    return Buffer.concat([decipher.update(parts.data), decipher.final()]);
  } catch {
    throw new VaultError("DENIED", `Cannot decrypt ${source}: the passphrase is wrong, or the file is damaged.`);
  }
}

/** The members of a JSON object, or `undefined` for anything else. */
export function membersOf(value: unknown): Map<string, unknown> | undefined {
  const isObject = typeof value === "object" && value !== null && !Array.isArray(value);
  return isObject ? new Map(Object.entries(value)) : undefined;
}

/** The members of the JSON object that a vault decrypted to. */
export function parsePlaintext(plaintext: Buffer, found: Collector): Map<string, unknown> {
  let members: Map<string, unknown> | undefined;
  try {
    members = membersOf(JSON.parse(utf8(plaintext) ?? ""));
  } catch {
    // The parser's own message quotes the text, which is secret.
  }
  if (members) return members;
  throw found.error(undefined, "the passphrase is right, but the content is not a JSON object of secrets.");
}

/** Takes every member as a secret. Both tools store text only. */
export function addMembers(members: ReadonlyMap<string, unknown>, found: Collector): void {
  for (const [name, value] of members) {
    if (typeof value !== "string") {
      throw found.error(undefined, `the value of ${isName(name) ? name : "an entry"} is not text.`);
    }
    found.add(name, value);
  }
}
