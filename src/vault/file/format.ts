import { createHash, timingSafeEqual } from "node:crypto";
import * as v from "valibot";
import { VaultError } from "../../base/errors.js";
import type { Secret } from "../../base/secret.js";
import { atOnce, eachBatch, type Work } from "../../base/slices.js";
import { Keys } from "../keys/keys.js";
import { checkFileSize, MAX_FILE_BYTES, MAX_JSON_PARTS, MAX_SECRETS } from "../limits.js";
import { canonicalParts, FORMAT_VERSION, versionOf } from "./canonical.js";
import { type Document, type Entry, entrySchema, fileSchema, type SignedDocument } from "./document.js";
import { guessForeign, hasOurMarks, parseJson } from "./foreign.js";

const contentSchema = v.object(
  v.pick(fileSchema, ["id", "keyId", "options", "formerKeys", "slots", "entries"]).entries,
);

const entriesSchema = v.array(entrySchema);

function* digest(parts: Buffer[]): Work<string> {
  const hash = createHash("sha256");
  for (const [at, part] of parts.entries()) {
    hash.update(part);
    if (at % 16 === 15) yield;
  }
  return hash.digest("hex");
}

/** {@link checksumOf}, as work. */
export function* summing(document: Document): Work<string> {
  return yield* digest(yield* canonicalParts(document, "verifying"));
}

/** The SHA-256 of a vault's content, whatever the layout of the file that it came from. */
export function checksumOf(document: Document): string {
  return atOnce(summing(document));
}

function inOrder(entries: readonly Entry[]): boolean {
  return entries.every((entry, index) => (entries[index - 1]?.name ?? "") < entry.name);
}

/** Refuses a document that {@link parse} would not take. The entries that it shares with `sound` need no look. */
function* checkReadable(document: Document, sound: readonly Entry[]): Work<void> {
  let readable = v.is(contentSchema, { ...document, entries: [] }) && inOrder(document.entries);
  let at = 0;
  const isNew = (entry: Entry): boolean => {
    while (at < sound.length && sound[at] !== entry && (sound[at] as Entry).name < entry.name) at++;
    return sound[at] !== entry;
  };
  yield* eachBatch("checking", document.entries, (batch) => {
    readable &&= v.is(entriesSchema, batch.filter(isNew));
  });
  if (!readable) throw new VaultError("FAILED", "That change would make the vault unreadable. Nothing was changed.");
}

function endOfFile(checksum: string, mac: string): Buffer {
  return Buffer.from(`  "checksum": "${checksum}",\n  "mac": "${mac}"\n}\n`);
}

const END_BYTES = endOfFile("0".repeat(64), "0".repeat(64)).length;

/** The bytes of the file that holds `document`. Refuses one that could not be read back. */
export function serialize(document: Document, keys: Keys): Buffer {
  return atOnce(serializing(document, keys));
}

/** {@link serialize}, as work. `before` is a state that has been read or written already. */
export function* serializing(document: Document, keys: Keys, before?: Document): Work<Buffer> {
  const secrets = document.entries.length;
  if (secrets > MAX_SECRETS) {
    throw new VaultError("INVALID", `The vault would hold ${secrets} secrets. The limit is ${MAX_SECRETS}.`);
  }
  yield* checkReadable(document, before?.entries ?? []);
  const parts = yield* canonicalParts(document, "writing");
  const size = parts.reduce((sum, part) => sum + part.length, END_BYTES);
  if (size > MAX_FILE_BYTES) {
    throw new VaultError("INVALID", `The vault file would be ${size} bytes. The limit is 256 MiB.`);
  }
  const checksum = yield* digest(parts);
  return Buffer.concat([...parts, endOfFile(checksum, keys.mac(checksum))]);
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
  return text.length > MAX_JSON_PARTS && countParts(text) > MAX_JSON_PARTS;
}

function countParts(text: string): number {
  let [parts, inString] = [0, false];
  for (let at = 0; at < text.length && parts <= MAX_JSON_PARTS; at++) {
    const char = text[at];
    if (char === '"') inString = !inString;
    else if (char === "\\") at++;
    else if (!inString && (char === "," || char === "{" || char === "[")) parts++;
  }
  return parts;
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

const [ENTRIES_START, ENTRIES_END] = ['\n  "entries": [\n', '\n  ],\n  "checksum"'];
const PIECE_BYTES = 64 * 1024;

/** Reads a file some lines at a time. Gives undefined unless it is, to the byte, what {@link serialize} writes. */
function* parsingByLines(bytes: Buffer): Work<SignedDocument | undefined> {
  const [start, end] = [bytes.indexOf(ENTRIES_START) + ENTRIES_START.length, bytes.lastIndexOf(ENTRIES_END)];
  if (start < ENTRIES_START.length || end < start) return undefined;
  let parts = 0;
  const read = <T>(schema: v.GenericSchema<unknown, T>, text: string): T | undefined => {
    parts += countParts(text);
    const parsed = parts > MAX_JSON_PARTS ? undefined : v.safeParse(schema, parseJson(text), { abortEarly: true });
    return parsed?.success ? parsed.output : undefined;
  };
  const document = read(fileSchema, bytes.toString("utf8", 0, start) + bytes.toString("utf8", end));
  if (!document) return undefined;
  for (let at = start; at < end; ) {
    const cut = bytes.indexOf("\n", Math.min(at + PIECE_BYTES, end));
    const entries = read(entriesSchema, `[${bytes.toString("utf8", at, cut === end ? end : cut - 1)}]`);
    if (!entries || document.entries.length + entries.length > MAX_SECRETS) return undefined;
    for (const entry of entries) document.entries.push(entry);
    at = cut;
    yield { stage: "reading", done: at, total: end };
  }
  const written = yield* canonicalParts(document, "verifying");
  if (!inOrder(document.entries) || (yield* digest(written)) !== document.checksum) return undefined;
  return Buffer.concat([...written, endOfFile(document.checksum, document.mac)]).equals(bytes) ? document : undefined;
}

/** {@link parse}, as work. A file that is damaged, or has another layout than ours, takes one long step. */
export function* parsing(bytes: Buffer, label: string): Work<SignedDocument> {
  checkFileSize(label, bytes.length);
  return (bytes.length > PIECE_BYTES ? yield* parsingByLines(bytes) : undefined) ?? parse(bytes, label);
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
