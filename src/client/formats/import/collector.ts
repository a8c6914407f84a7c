import { causeOf, type VaultError } from "../../../base/errors.js";
import { invalidAt, located } from "../../../base/location.js";
import { checkValueSize, MAX_SECRETS } from "../../../vault/limits.js";
import { checkName } from "../../../vault/secrets/names.js";

/** One name and its value as a file has them. */
export interface Assignment {
  name: string;
  /** Without its quotes, and with nothing expanded. */
  value: string;
  source: string;
  line: number | undefined;
  /** Where the file first sets the name, if it does so more than once. */
  firstLine: number | undefined;
  /** In a dotenv file, the quote around the value, which may be empty. */
  quote: string | undefined;
}

/** The text after a `#`, and the name on whose line it stands, if any. */
export interface Comment {
  line: number;
  text: string;
  beside?: string;
}

/** Gathers one file's secrets and warnings, and applies the rules that all formats share. */
export class Collector {
  readonly assignments = new Map<string, Assignment>();
  readonly comments: Comment[] = [];
  /** The lines with text that went into neither a value nor a comment. */
  readonly dropped: number[] = [];
  readonly warnings: string[] = [];
  readonly source: string;

  constructor(source: string) {
    this.source = source;
  }

  /** Takes a secret if a vault can hold it. A later one replaces an earlier one of the same name. */
  add(name: string, value: string, line?: number, quote?: string): void {
    try {
      checkName(name);
      checkValueSize(name, Buffer.byteLength(value));
    } catch (error) {
      throw this.error(line, causeOf(error));
    }
    if (/\p{Surrogate}/u.test(value)) {
      throw this.error(
        line,
        `the value of ${name} has half of a surrogate pair, which is not text. Mend its \\u escape.`,
      );
    }
    const earlier = this.assignments.get(name);
    if (earlier?.line !== undefined) {
      this.warn(line, `${name} is also set on line ${earlier.line}. The last one wins.`);
      if (earlier.value !== value) this.dropped.push(earlier.line);
    }
    this.assignments.set(name, {
      name,
      value,
      source: this.source,
      line,
      firstLine: earlier?.firstLine ?? line,
      quote,
    });
    if (this.assignments.size > MAX_SECRETS) {
      throw this.error(line, `there are too many secrets. The limit is ${MAX_SECRETS}.`);
    }
  }

  /** Notes something that does not stop the import. */
  warn(line: number | undefined, message: string): void {
    this.warnings.push(located(this.source, line, message));
  }

  /** The error to throw for something that does. */
  error(line: number | undefined, message: string): VaultError {
    return invalidAt(this.source, line, message);
  }
}
