import { createHash, timingSafeEqual } from "node:crypto";
import * as v from "valibot";
import { VaultError } from "../../base/errors.js";
import type { Secret } from "../../base/secret.js";
import { Keys } from "../keys/keys.js";
import { checkFileSize, MAX_FILE_BYTES, MAX_JSON_PARTS, MAX_SECRETS } from "../limits.js";
import { canonicalParts, FORMAT_VERSION, unseenEntries, versionOf } from "./canonical.js";
import { type Document, type Entry, fileSchema, type SignedDocument } from "./document.js";
import { guessForeign, hasOurMarks, parseJson } from "./foreign.js";

const contentSchema = v.object(
  v.pick(fileSchema, ["id", "keyId", "options", "formerKeys", "slots", "entries"]).entries,
);

function digest(parts: Buffer[]): string {
  return parts.reduce((hash, part) => hash.update(part), createHash("sha256")).digest("hex");
}

/** The SHA-256 of a vault's content, whatever the layout of the file that it came from. */
export function checksumOf(document: Document): string {
  return digest(canonicalParts(document));
}

function inOrder(entries: readonly Entry[]): boolean {
  return entries.every((entry, index) => (entries[index - 1]?.name ?? "") < entry.name);
}

/** Refuses a document that {@link parse} would not take. */
function checkReadable(document: Document): void {
  if (!v.is(contentSchema, { ...document, entries: unseenEntries(document) }) || !inOrder(document.entries)) {
    throw new VaultError("FAILED", "That change would make the vault unreadable. Nothing was changed.");
  }
}

/** The bytes of the file that holds `document`. Refuses one that could not be read back. */
export function serialize(document: Document, keys: Keys): Buffer {
  const secrets = document.entries.length;
  if (secrets > MAX_SECRETS) {
    throw new VaultError("INVALID", `The vault would hold ${secrets} secrets. The limit is ${MAX_SECRETS}.`);
  }
  checkReadable(document);
  const parts = canonicalParts(document);
  const checksum = digest(parts);
  const bytes = Buffer.concat([
    ...parts,
    Buffer.from(`  "checksum": "${checksum}",\n  "mac": "${keys.mac(checksum)}"\n}\n`),
  ]);
  if (bytes.length > MAX_FILE_BYTES) {
    throw new VaultError("INVALID", `The vault file would be ${bytes.length} bytes. The limit is 256 MiB.`);
  }
  return bytes;
}

/** The error for a vault of ours that cannot be trusted. */
export function damaged(label: string, cause: string): VaultError {
  return new VaultError("DAMAGED", `${label} is damaged: ${cause}.`, { next: "restore" });
}

/** A vault file's text, however an editor or PowerShell saved it. */
export function vaultText(content: Uint8Array | string): string {
  if (typeof content === "string") return content.replace(/^\uFEFF/, "");
  const mark = ((content[0] ?? 0) << 8) | (content[1] ?? 0);
  return new TextDecoder(mark === 0xfffe ? "utf-16le" : mark === 0xfeff ? "utf-16be" : "utf-8").decode(content);
}

function explainUnreadable(text: string, label: string, isJson: boolean): VaultError {
  if (!hasOurMarks(text)) {
    const unknown = text.trim() === "" ? "it is empty" : "its format is unknown";
    const guess = guessForeign(text);
    const next = guess ? undefined : "restore-if-ours";
    return new VaultError("DAMAGED", `${label} is not an env-vault file: ${guess ?? unknown}.`, { next });
  }
  if (/^<{7}/m.test(text) && /^>{7}/m.test(text)) {
    const message = `${label} holds git conflict markers.`;
    return new VaultError("DAMAGED", message, { reason: "conflict-markers", next: "resolve" });
  }
  return damaged(label, isJson ? "its header is wrong" : "it is not valid JSON");
}

/** Within the size limit, a file of `[{},{},...` would still take more memory to parse than the daemon has. */
function hasTooManyParts(text: string): boolean {
  if (text.length <= MAX_JSON_PARTS) return false;
  let [parts, inString] = [0, false];
  for (let at = 0; at < text.length && parts <= MAX_JSON_PARTS; at++) {
    const char = text[at];
    if (char === '"') inString = !inString;
    else if (char === "\\") at++;
    else if (!inString && (char === "," || char === "{" || char === "[")) parts++;
  }
  return parts > MAX_JSON_PARTS;
}

/** A field that a later release marked as needed. Within a JSON string, the quotes around it would be escaped. */
export function neededField(text: string): string | undefined {
  return /[{,]\s*"([a-z][A-Za-z0-9]{0,31}!)"\s*:/.exec(text)?.[1];
}

/** Reads a vault file, checking all that can be checked without the key. */
export function parse(content: Uint8Array | string, label: string): SignedDocument {
  checkFileSize(label, content.length);
  const text = vaultText(content);
  if (hasTooManyParts(text)) throw damaged(label, `it has over ${MAX_JSON_PARTS} JSON items, which is the limit`);
  const json = parseJson(text);
  if (!v.is(v.object({ format: v.literal("env-vault"), version: v.number() }), json)) {
    throw explainUnreadable(text, label, json !== undefined);
  }
  if (json.version !== 1 && json.version !== FORMAT_VERSION) {
    const known = `this release reads up to version ${FORMAT_VERSION}`;
    throw new VaultError("DAMAGED", `${label} has format version ${json.version}, and ${known}. Upgrade env-vault.`);
  }
  const parsed = v.safeParse(fileSchema, json, { abortEarly: true, message: "is missing, unknown or malformed" });
  if (!parsed.success) {
    const [issue] = parsed.issues;
    const needed = json.version === FORMAT_VERSION && neededField(text);
    if (needed)
      throw new VaultError("DAMAGED", `${label} needs "${needed}", which this release lacks. Upgrade env-vault.`);
    throw damaged(label, `${JSON.stringify(v.getDotPath(issue)?.slice(0, 80))} ${issue.message}`);
  }
  const document = parsed.output;
  if (!inOrder(document.entries)) throw damaged(label, "its entries are out of order");
  // The checksum needs no key, so a damaged slot is not mistaken for a wrong passphrase, nor damage for a rotation.
  if (checksumOf(document) !== document.checksum || versionOf(document) !== document.version)
    throw damaged(label, "its checksum does not match");
  return document;
}

/** Checks that whoever wrote `document` had these keys. */
export function authenticate(document: SignedDocument, keys: Keys, label: string): void {
  if (!timingSafeEqual(Buffer.from(keys.mac(document.checksum)), Buffer.from(document.mac))) {
    throw damaged(label, "it was changed by someone without the key");
  }
}

/** The keys of `document`, given its master key, once the document has proved authentic. */
export function openDocument(document: SignedDocument, master: Secret, label: string): Keys {
  const keys = new Keys(document.id, master);
  try {
    if (keys.id !== document.keyId) throw new VaultError("DENIED", `That is not the current master key of ${label}.`);
    authenticate(document, keys, label);
    return keys;
  } catch (error) {
    keys.destroy();
    throw error;
  }
}
