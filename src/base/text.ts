import { VaultError } from "./errors.js";
import { invalidAt, lineAt } from "./location.js";

const BYTE_ORDER_MARKS = [
  ["utf-32le", /^fffe0000/],
  ["utf-32be", /^0000feff/],
  ["utf-16le", /^fffe/],
  ["utf-16be", /^feff/],
  ["utf-8", /^efbbbf/],
] as const;

// Text holds no NUL, so zero bytes in the first character can only be the rest of a wider code unit.
const ZERO_PATTERNS = [
  ["utf-32le", /^(?!00)..000000/],
  ["utf-32be", /^000000(?!00)../],
  ["utf-16le", /^(?!00)..00/],
  ["utf-16be", /^00(?!00)../],
] as const;

/** Bytes 0x80 to 0x9F of windows-1252, which some Node releases decode as Latin-1 control characters. */
const WINDOWS_1252 = "€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ";

/**
 * Decodes a user's text file and drops its byte-order mark. A mark outranks `encoding`; with neither, the file is UTF-8
 * or evident UTF-16. Bytes that do not fit are refused by line, never replaced.
 */
export function decodeText(bytes: Uint8Array, source: string, encoding?: string): string {
  const advice = "Save the file as UTF-8, or name its encoding, as in `--encoding windows-1252`.";
  return decodeExactly(bytes, source, advice, encoding).text.replace(/^\ufeff/, "");
}

/** Like {@link decodeText}, for a file whose encoding the user has no flag to name. */
export function decodeUnicode(bytes: Uint8Array, source: string): string {
  return decodeExactly(bytes, source, "Save the file as UTF-8.").text.replace(/^\ufeff/, "");
}

/** Like {@link decodeText}, for a caller that writes the text back: it keeps the mark and names the encoding. */
export function decodeExactly(
  bytes: Uint8Array,
  source: string,
  advice: string,
  label?: string,
): { text: string; encoding: string } {
  const encoding = chooseEncoding(bytes, label);
  if (encoding.startsWith("utf-32")) {
    throw invalidAt(source, undefined, "UTF-32 is not supported. Save the file as UTF-8.");
  }
  const text = encoding === "windows-1252" ? decodeWindows1252(bytes) : decodeStrictly(bytes, encoding);
  if (text === undefined) {
    throw invalidAt(source, firstBadLine(bytes, encoding), `this is not valid ${encoding.toUpperCase()}. ${advice}`);
  }
  const nul = text.indexOf("\0");
  if (nul >= 0) {
    const cause = "the file is not text, or mixes encodings, as after `>>` in Windows PowerShell";
    throw invalidAt(source, lineAt(text, nul), `there is a NUL character: ${cause}. Save it as UTF-8.`);
  }
  return { text, encoding };
}

function chooseEncoding(bytes: Uint8Array, label: string | undefined): string {
  const named = label === undefined ? undefined : resolveLabel(label);
  const head = Buffer.from(bytes.subarray(0, 4)).toString("hex");
  const marked = BYTE_ORDER_MARKS.find(([, mark]) => mark.test(head))?.[0];
  return marked ?? named ?? ZERO_PATTERNS.find(([, zeros]) => zeros.test(head))?.[0] ?? "utf-8";
}

function resolveLabel(label: string): string {
  const spelled = label.replace(/^utf[-_]?(8|16)[-_]?/i, "utf-$1").replace(/^latin[-_]/i, "latin");
  try {
    return new TextDecoder(spelled).encoding;
  } catch {
    const examples = "utf-8, utf-16le, windows-1252, iso-8859-2 or shift_jis";
    throw new VaultError("INVALID", `${JSON.stringify(label)} is not a supported encoding. Use one like ${examples}.`);
  }
}

function decodeWindows1252(bytes: Uint8Array): string {
  const latin1 = Buffer.from(bytes).toString("latin1");
  return latin1.replace(/[\x80-\x9f]/g, (character) => WINDOWS_1252.charAt(character.charCodeAt(0) - 0x80));
}

function decodeStrictly(bytes: Uint8Array, encoding: string, stream = false): string | undefined {
  try {
    return new TextDecoder(encoding, { fatal: true, ignoreBOM: true }).decode(bytes, { stream });
  } catch {
    return undefined;
  }
}

/** A decoder does not say where it failed, so this bisects for the longest start that it accepts. */
function firstBadLine(bytes: Uint8Array, encoding: string): number {
  let accepted = "";
  let good = 0;
  let bad = bytes.length;
  while (bad - good > 1) {
    const middle = (good + bad) >>> 1;
    const text = decodeStrictly(bytes.subarray(0, middle), encoding, true);
    if (text === undefined) {
      bad = middle;
    } else {
      good = middle;
      accepted = text;
    }
  }
  return lineAt(accepted, accepted.length);
}
