import { VaultError } from "../../base/errors.js";
import { invalidAt, lineAt } from "../../base/location.js";
import { decodeExactly } from "../../base/text.js";
import { utf8 } from "../../base/utf8.js";
import { isName, listNames } from "../../vault/secrets/names.js";
import { hasJsonName, JSON_COMMENT, opening } from "./json-shape.js";

/** A config file with `${NAME}` references. */
export interface Template {
  /** Each name that the template needs, once, in order of first use. */
  names: string[];
  /** The file with its references filled, in its own encoding. Throws `NOT_FOUND`, with every missing name. */
  render(values: ReadonlyMap<string, Uint8Array>): Buffer;
}

/** What surrounds a reference, which decides how its value is written. */
type Context = "plain" | "json-string" | "json-value";

interface Reference {
  name: string;
  context: Context;
  offset: number;
}

const ESCAPE_OR_REFERENCE = /\$\$\{|\$\{([\w./-]+)\}/g;
const JSON_STRING_OR_COMMENT = new RegExp(`"[^"\\\\]*(?:\\\\.[^"\\\\]*)*"?|${JSON_COMMENT.source}`, "g");

/**
 * Finds the `${NAME}` references in a UTF-8 or UTF-16 file. `$${` stands for `${`. Braces around anything but a name,
 * as in `${input:token}`, belong to another program and stay as they are.
 */
export function parseTemplate(bytes: Uint8Array, options: { source: string; json?: boolean }): Template {
  const { source } = options;
  const { text, encoding } = decodeExactly(bytes, source, "Save the template as UTF-8.");
  const json = options.json ?? (hasJsonName(source) || /^(?:\{"|\[[{"])/.test(opening(text)));
  const parts = [...(json ? splitJson(text) : split(text, 0, text.length, "plain"))];
  const names = [...new Set(parts.flatMap((part) => (typeof part === "string" ? [] : part.name)))];

  function fill({ name, context, offset }: Reference, bytes: Uint8Array): Uint8Array {
    if (context === "plain" && encoding === "utf-8") return bytes;
    const refuse = (problem: string) => invalidAt(source, lineAt(text, offset), `the value of ${name} ${problem}`);
    const value = utf8(bytes);
    if (value === undefined) throw refuse("is not UTF-8 text, so this file cannot hold it.");
    if (context === "json-value" && !isJson(value)) {
      throw refuse(`is not JSON by itself. Put the reference in quotes: "\${${name}}".`);
    }
    return encode(context === "json-string" ? JSON.stringify(value).slice(1, -1) : value, encoding);
  }

  function render(values: ReadonlyMap<string, Uint8Array>): Buffer {
    const pieces = parts.map((part) => {
      if (typeof part === "string") return encode(part, encoding);
      const value = values.get(part.name);
      if (value) return fill(part, value);
      const missing = names.filter((name) => !values.has(name));
      const message = `${source} needs ${listNames(missing)}, which the vault lacks. Write $\${ for a literal \${.`;
      throw new VaultError("NOT_FOUND", message, { names: missing });
    });
    return Buffer.concat(pieces);
  }

  return { names, render };
}

function* split(text: string, start: number, end: number, context: Context): Generator<string | Reference> {
  let done = start;
  for (const { 0: match, 1: name, index } of text.slice(start, end).matchAll(ESCAPE_OR_REFERENCE)) {
    if (name !== undefined && !isName(name)) continue;
    const offset = start + index;
    yield text.slice(done, offset);
    yield name === undefined ? "${" : { name, context, offset };
    done = offset + match.length;
  }
  yield text.slice(done, end);
}

function* splitJson(text: string): Generator<string | Reference> {
  let done = 0;
  for (const { 0: token, index } of text.matchAll(JSON_STRING_OR_COMMENT)) {
    yield* split(text, done, index, "json-value");
    done = index + token.length;
    // Nothing is filled in a comment: no program reads it there, and a value could close the comment.
    yield* token.startsWith('"') ? split(text, index, done, "json-string") : [token];
  }
  yield* split(text, done, text.length, "json-value");
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

function encode(text: string, encoding: string): Buffer {
  if (encoding === "utf-8") return Buffer.from(text);
  const littleEndian = Buffer.from(text, "utf16le");
  return encoding === "utf-16be" ? littleEndian.swap16() : littleEndian;
}
