import { randomInt } from "node:crypto";
import { VaultError } from "../../base/errors.js";
import { MAX_VALUE_BYTES } from "../limits.js";

const DIGITS = "0123456789";
const LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
const LITERAL_PREFIX = "chars:";

/** The characters of each named set. `symbols` leaves out the space, the backslash and the three quotes. */
export const CHARSETS = {
  alnum: LETTERS + DIGITS,
  alpha: LETTERS,
  hex: `${DIGITS}abcdef`,
  digits: DIGITS,
  base64url: `${LETTERS}${DIGITS}-_`,
  symbols: `${LETTERS}${DIGITS}!#$%&()*+,-./:;<=>?@[]^_{|}~`,
} as const;

/** `length` characters, each drawn evenly from `charset`: a name in {@link CHARSETS}, or `chars:` and the characters. */
export function randomValue({ length = 32, charset = "alnum" }: { length?: number; charset?: string } = {}): string {
  // A character listed twice would be drawn twice as often.
  const alphabet = [...new Set(charactersOf(charset))];
  if (alphabet.length < 2) throw new VaultError("INVALID", "A character set needs at least two different characters.");
  const widest = alphabet.reduce((most, character) => Math.max(most, Buffer.byteLength(character)), 1);
  const longest = Math.floor(MAX_VALUE_BYTES / widest);
  if (!Number.isInteger(length) || length < 1 || length > longest) {
    throw new VaultError("INVALID", `The length must be a whole number from 1 to ${longest}.`);
  }
  return Array.from({ length }, () => alphabet[randomInt(alphabet.length)]).join("");
}

function charactersOf(charset: string): string {
  if (charset.startsWith(LITERAL_PREFIX)) return charset.slice(LITERAL_PREFIX.length);
  if (Object.hasOwn(CHARSETS, charset)) return CHARSETS[charset as keyof typeof CHARSETS];
  const choices = `${Object.keys(CHARSETS).join(", ")}, or list the characters, as in ${LITERAL_PREFIX}abc123`;
  throw new VaultError("INVALID", `${JSON.stringify(charset)} is not a character set. Use ${choices}.`);
}
