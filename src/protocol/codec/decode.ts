import { Secret } from "../../base/secret.js";
import { atOnce, type Work } from "../../base/slices.js";
import { MAX_DEPTH, MAX_ITEMS } from "../limits.js";
import { decodeInPlace } from "./base64.js";
import { WireError } from "./framing.js";

const [QUOTE, BACKSLASH, COLON, COMMA, SLASH, LETTER_U] = [0x22, 0x5c, 0x3a, 0x2c, 0x2f, 0x75];
const [OPEN_OBJECT, CLOSE_OBJECT, OPEN_ARRAY, CLOSE_ARRAY] = [0x7b, 0x7d, 0x5b, 0x5d];
const MARK = "$secret";
/** Items between two chances to pause. */
const STRIDE = 2048;

const notJson = (): WireError => new WireError("The message is not valid JSON.");
const badSecret = (): WireError => new WireError('A secret must be exactly {"$secret": "<base64>"}.');

function skipSpace(bytes: Uint8Array, start: number): number {
  let at = start;
  while (bytes[at] === 0x20 || bytes[at] === 0x0a || bytes[at] === 0x0d || bytes[at] === 0x09) at++;
  return at;
}

/** The index of the quote that closes the string which opens at `open`. */
function stringEnd(bytes: Uint8Array, open: number): number {
  for (let at = bytes.indexOf(QUOTE, open + 1); at >= 0; at = bytes.indexOf(QUOTE, at + 1)) {
    let escapes = 0;
    while (bytes[at - escapes - 1] === BACKSLASH) escapes++;
    if (escapes % 2 === 0) return at;
  }
  throw notJson();
}

function hexDigit(byte = 0): number {
  if (byte >= 0x30 && byte <= 0x39) return byte - 0x30;
  const letter = byte | 0x20;
  return letter >= 0x61 && letter <= 0x66 ? letter - 0x57 : Number.NaN;
}

/** The character of a JSON string at `at`. Escapes that cannot stand for base64 or for the mark give NaN. */
function characterAt(bytes: Uint8Array, at: number): number {
  if (bytes[at] !== BACKSLASH) return bytes[at] as number;
  if (bytes[at + 1] !== LETTER_U) return bytes[at + 1] === SLASH ? SLASH : Number.NaN;
  let code = 0;
  for (let digit = 2; digit < 6; digit++) code = code * 16 + hexDigit(bytes[at + digit]);
  return code;
}

function widthAt(bytes: Uint8Array, at: number): number {
  return bytes[at] !== BACKSLASH ? 1 : bytes[at + 1] === LETTER_U ? 6 : 2;
}

function isMark(bytes: Uint8Array, open: number, close: number): boolean {
  let at = open + 1;
  for (let index = 0; index < MARK.length; index++) {
    if (at >= close || characterAt(bytes, at) !== MARK.charCodeAt(index)) return false;
    at += widthAt(bytes, at);
  }
  return at === close;
}

/** Decodes the base64 string between two quotes over itself. */
function liftSecret(bytes: Uint8Array, open: number, close: number): Secret {
  const start = open + 1;
  let end = start;
  while (end < close && bytes[end] !== BACKSLASH) end++;
  for (let at = end; at < close; ) {
    const character = characterAt(bytes, at);
    if (!(character < 0x80)) throw badSecret();
    at += widthAt(bytes, at);
    bytes[end++] = character;
  }
  const length = decodeInPlace(bytes, start, end);
  if (length === undefined) throw badSecret();
  bytes.fill(0, start + length, close);
  return new Secret(bytes.subarray(start, start + length));
}

/** The secrets of a message, and the bounds of what lies around them. Checks depth and size on the way. */
function* scan(bytes: Uint8Array): Work<{ secrets: Secret[]; cuts: number[] }> {
  const secrets: Secret[] = [];
  const cuts = [0];
  let depth = 0;
  let items = 0;
  let firstKeyAt = -1;
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at];
    if (byte === QUOTE) {
      const close = stringEnd(bytes, at);
      const next = skipSpace(bytes, close + 1);
      if (bytes[next] === COLON && isMark(bytes, at, close)) {
        const valueOpen = skipSpace(bytes, next + 1);
        if (at !== firstKeyAt || bytes[valueOpen] !== QUOTE) throw badSecret();
        at = stringEnd(bytes, valueOpen);
        if (bytes[skipSpace(bytes, at + 1)] !== CLOSE_OBJECT) throw badSecret();
        secrets.push(liftSecret(bytes, valueOpen, at));
        cuts.push(valueOpen, at + 1);
      } else {
        at = close;
      }
    } else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY || byte === COMMA) {
      if (byte === OPEN_OBJECT) firstKeyAt = skipSpace(bytes, at + 1);
      if (byte !== COMMA && ++depth > MAX_DEPTH) throw new WireError(`The message nests deeper than ${MAX_DEPTH}.`);
      if (++items > MAX_ITEMS) throw new WireError(`The message has more than ${MAX_ITEMS} items.`);
      if (items % STRIDE === 0) yield;
    } else if ((byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) && --depth < 0) {
      throw notJson();
    }
  }
  cuts.push(bytes.length);
  return { secrets, cuts };
}

function revive(value: unknown, secrets: Secret[]): unknown {
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map((item) => revive(item, secrets));
  const fields = value as Record<string, unknown>;
  if (Object.hasOwn(fields, MARK)) return secrets[fields[MARK] as number];
  for (const key in fields) fields[key] = revive(fields[key], secrets);
  return value;
}

/**
 * Parses a message body. Each `{"$secret": ...}` becomes a {@link Secret} without passing through a string.
 * Those are views of `body`, so wiping it wipes them all, whatever became of the message.
 */
export function decodeMessage(body: Secret): unknown {
  return atOnce(decoding(body));
}

/** {@link decodeMessage}, as work. */
export function* decoding(body: Secret): Work<unknown> {
  const { secrets, cuts } = yield* scan(body.bytes);
  const bytes = Buffer.from(body.bytes.buffer, body.bytes.byteOffset, body.bytes.length);
  const numbered = (index: number): string => index + bytes.toString("utf8", cuts[2 * index + 2], cuts[2 * index + 3]);
  let text = bytes.toString("utf8", 0, cuts[1]);
  for (let first = 0; first < secrets.length; first += STRIDE) {
    if (first > 0) yield;
    // Joined, the short pieces die young.
    text += secrets
      .slice(first, first + STRIDE)
      .map((_, at) => numbered(first + at))
      .join("");
  }
  let message: unknown;
  try {
    message = JSON.parse(text);
  } catch {
    throw notJson();
  }
  if (secrets.length > STRIDE) yield;
  return secrets.length === 0 ? message : revive(message, secrets);
}
