// Base64 from bytes to bytes. Every library goes through a string, which could not be wiped.

const ALPHABET = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
const PAD = 0x3d;
const SEXTETS = new Int8Array(256).fill(-1);
for (let index = 0; index < 64; index++) SEXTETS[ALPHABET.charCodeAt(index)] = index;

export function encodedLength(bytes: number): number {
  return Math.ceil(bytes / 3) * 4;
}

/** Writes `bytes` into `out` from `start`. Gives the end. */
export function encodeInto(bytes: Uint8Array, out: Uint8Array, start: number): number {
  let at = start;
  for (let index = 0; index < bytes.length; index += 3) {
    const left = bytes.length - index;
    const second = left > 1 ? (bytes[index + 1] as number) : 0;
    const third = left > 2 ? (bytes[index + 2] as number) : 0;
    const group = ((bytes[index] as number) << 16) | (second << 8) | third;
    out[at++] = ALPHABET.charCodeAt(group >> 18);
    out[at++] = ALPHABET.charCodeAt((group >> 12) & 63);
    out[at++] = left > 1 ? ALPHABET.charCodeAt((group >> 6) & 63) : PAD;
    out[at++] = left > 2 ? ALPHABET.charCodeAt(group & 63) : PAD;
  }
  return at;
}

/** Decodes the base64 from `start` up to `padded` over itself. Gives the number of bytes, or undefined if it is malformed. */
export function decodeInPlace(text: Uint8Array, start: number, padded: number): number | undefined {
  if ((padded - start) % 4 !== 0) return undefined;
  let end = padded;
  while (end > start && end > padded - 2 && text[end - 1] === PAD) end--;
  let length = 0;
  let group = 0;
  let bits = 0;
  for (let index = start; index < end; index++) {
    const sextet = SEXTETS[text[index] as number] as number;
    if (sextet < 0) return undefined;
    group = ((group << 6) | sextet) & 0xffff;
    bits += 6;
    if (bits >= 8) {
      bits -= 8;
      text[start + length++] = group >> bits;
    }
  }
  return length;
}
