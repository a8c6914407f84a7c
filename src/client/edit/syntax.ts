// The file that is edited is dotenv, read strictly, with a few meanings of its own.

import { VaultError } from "../../base/errors.js";
import { printable } from "../../base/printable.js";
import { utf8 } from "../../base/utf8.js";
import { Collector } from "../formats/import/collector.js";
import { readDotenv } from "../formats/import/dotenv.js";

/** Stands, without quotes, for a value that is not shown. */
export const UNCHANGED = "<unchanged>";
/** As a comment of its own, marks a reference. */
export const EXPAND = "@expand";
/** The text of a comment that is an assignment. */
export const COMMENTED_OUT = /^\s*(?:export\s+)?\w[\w./-]*\s*=/;

/** What the file says of one name. */
export interface Draft {
  /** Undefined keeps the value that is stored. */
  value: string | undefined;
  /** How it was typed, with its quotes. */
  typed?: string;
  note: string;
  isReference: boolean;
}

/** Something to mend in the editor. The message shows no value. */
export class Mistake extends VaultError {
  readonly line: number;
  readonly problem: string;

  constructor(line: number, problem: string) {
    super("INVALID", `Line ${line}: ${problem}`);
    this.line = line;
    this.problem = problem;
  }

  /** That of `VaultError` would take any of our errors for a mistake. */
  static override [Symbol.hasInstance](value: unknown): value is Mistake {
    return value instanceof VaultError && "problem" in value;
  }
}

/** What an import says it did about a doubtful line. Here nothing is done, since its author is there to ask. */
const IMPORT_REMEDY =
  /^skipped, because |, which was (?:kept|read as "=")| The (?:[a-z ]+ kept|last one wins)\.| Check the file, .*/g;

class StrictCollector extends Collector {
  override warn(line: number | undefined, message: string): never {
    throw this.error(line, message);
  }

  override error(line: number | undefined, message: string): Mistake {
    return new Mistake(line ?? 1, message.replace(IMPORT_REMEDY, ""));
  }
}

/** Reads dotenv text. Whatever an import would warn of is a {@link Mistake}. */
export function readStrictly(text: string): Collector {
  const found = new StrictCollector("");
  readDotenv(text, found);
  return found;
}

function readsAs(spelling: string, value: string): boolean {
  try {
    return readStrictly(`A=${spelling}\n`).assignments.get("A")?.value === value;
  } catch {
    return false;
  }
}

/** The plainest way to write `value` that reads back exactly, wherever in the file it stands. */
export function spell(value: string): string | undefined {
  if (/^[\w@%+=:,./-]*$/.test(value)) return value;
  const quoted = ["'", '"', "`"].map((quote) => quote + value + quote);
  const escaped = `"${value.replaceAll("\n", "\\n").replaceAll("\r", "\\r")}"`;
  // Many editors trim the ends of lines as they save. And after a backslash, a quote may close on some later line.
  const forms = value.endsWith("\\") ? [value] : [...(/[^\S\n]\n/.test(value) ? [] : quoted), escaped, value];
  return forms.find((form) => readsAs(form, value));
}

/** A stored value as the file shows it. Undefined for one that dotenv cannot spell, or that an editor may alter. */
export function shownText(bytes: Uint8Array): string | undefined {
  const text = utf8(bytes);
  return text === undefined || /[^\P{Cc}\t\r\n]/u.test(text) || spell(text) === undefined ? undefined : text;
}

/** A note as it comes back from the file. */
export function shownNote(note = ""): string {
  return note
    .split(/\r?\n/)
    .map((line) => printable(line).trim())
    .join("\n")
    .trim();
}

/** A note as comments. A backslash goes before a line that would mean something else. */
export function noteLines(note: string): string[] {
  const needsEscape = (line: string): boolean => line === EXPAND || COMMENTED_OUT.test(line) || line.startsWith("\\");
  return note === "" ? [] : note.split("\n").map((line) => `# ${needsEscape(line) ? "\\" : ""}${line}`.trimEnd());
}
