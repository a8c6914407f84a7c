// Values and their forms are strings with one character for each byte, which sort and compare natively.
import { utf8 } from "../../../base/utf8.js";

/** The punctuation that each common URL encoder leaves alone, and whether it writes a space as "+". */
const URL_ENCODERS = [
  { keeps: "-_.~", plus: false }, // RFC 3986, curl, jq
  { keeps: "-_.~/", plus: false }, // Python's quote
  { keeps: "-_.~!*'()", plus: false }, // encodeURIComponent
  { keeps: "-_.~!*'();/?:@&=+$,#", plus: false }, // encodeURI
  { keeps: "-_.~", plus: true }, // Go, Python's quote_plus
  { keeps: "-_.*", plus: true }, // URLSearchParams, Java
  { keeps: "-_.", plus: true }, // PHP
  { keeps: "-_.!*()", plus: true }, // .NET
];

/** For each encoder and each case of hex digit, what every byte becomes. */
const URL_TABLES = URL_ENCODERS.flatMap(({ keeps, plus }) =>
  [false, true].map((upper) =>
    Array.from({ length: 256 }, (_, byte) => {
      const character = String.fromCharCode(byte);
      if (/[A-Za-z0-9]/.test(character) || keeps.includes(character)) return character;
      return plus && character === " " ? "+" : `%${hexDigits(byte, 2, upper)}`;
    }),
  ),
);

/** What common JSON encoders write as \uXXXX beyond what they must. */
const JSON_EXTRAS = [
  /[^ -~]/g, // Python, PHP
  /[<>&\u2028\u2029]/g, // Go
  /[<>&='\u2028\u2029]/g, // Gson
  /[<>&'+`]|[^ -~]/g, // .NET
];

/** A value without the line ends after it, which programs often trim and which give nothing away. */
export function withoutFinalLineEnds(value: string): string {
  let end = value.length;
  while (value[end - 1] === "\n" || value[end - 1] === "\r") end--;
  return value.slice(0, end);
}

/** A value as it is, and as a terminal or another system changes its line ends. */
export function plainForms(value: string): string[] {
  if (!value.includes("\n")) return [value];
  const unix = value.replaceAll("\r\n", "\n");
  return [value, unix, unix.replaceAll("\n", "\r\n"), value.replaceAll("\n", "\r\n")];
}

/** A value in base64, hex, URL encoding and JSON escapes. Some forms may be equal. */
export function encodedForms(value: string): string[] {
  const bytes = Buffer.from(value, "latin1");
  const hex = bytes.toString("hex");
  return [...base64Forms(bytes), hex, hex.toUpperCase(), ...urlForms(bytes), ...jsonForms(bytes)];
}

/** Inside longer data a value starts at any of three alignments, and shares its edge characters with its neighbours. */
function base64Forms(bytes: Buffer): string[] {
  return [0, 1, 2].flatMap((before) => {
    const standard = Buffer.concat([Buffer.alloc(before), bytes]).toString("base64");
    const urlSafe = standard.replaceAll("+", "-").replaceAll("/", "_");
    const start = Math.ceil((before * 8) / 6);
    const end = ((before + bytes.length) * 8) / 6;
    // The value is followed by more data, or ends it without padding, or with.
    const ends = [Math.floor(end), Math.ceil(end), standard.length];
    return ends.flatMap((at) => [standard.slice(start, at), urlSafe.slice(start, at)]);
  });
}

function urlForms(bytes: Buffer): string[] {
  // Most encoders agree on most values, and only those that differ on a byte of this one need to run.
  const present = [...new Set(bytes)];
  const distinct = new Map(URL_TABLES.map((table) => [present.map((byte) => table[byte]).join(""), table]));
  return [...distinct.values()].map((table) => {
    const output = Buffer.alloc(bytes.length * 3);
    let length = 0;
    for (const byte of bytes) {
      const spelled = table[byte] ?? "";
      for (let index = 0; index < spelled.length; index++) output[length++] = spelled.charCodeAt(index);
    }
    return output.toString("latin1", 0, length);
  });
}

function jsonForms(bytes: Buffer): string[] {
  const text = utf8(bytes);
  if (text === undefined) return [];
  const least = JSON.stringify(text).slice(1, -1);
  const fuller = JSON_EXTRAS.flatMap((extra) =>
    [false, true].map((upper) => least.replace(extra, (unit) => `\\u${hexDigits(unit.charCodeAt(0), 4, upper)}`)),
  );
  return [...new Set([least, ...fuller])]
    .flatMap((form) => [form, form.replaceAll("/", "\\/")])
    .map((form) => Buffer.from(form).toString("latin1"));
}

function hexDigits(code: number, width: number, upper: boolean): string {
  const digits = code.toString(16).padStart(width, "0");
  return upper ? digits.toUpperCase() : digits;
}
