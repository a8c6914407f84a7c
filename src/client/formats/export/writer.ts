import { utf8 } from "../../../base/utf8.js";
import { MAX_VARIABLE } from "../../../system/environment.js";

/** Why a format cannot hold a secret. */
export interface Skip {
  skip: string;
}

/** One export format. */
export interface Writer {
  /** The text for one secret, without a final line end. */
  entry(name: string, value: Buffer): string | Skip;
  /** What the reader of an entry may stumble over. It completes a sentence that starts with the name. */
  caveat?(name: string, value: Buffer): string | undefined;
  /** What may go wrong with the whole output, in sentences. */
  warning?(): string | undefined;
  /** The whole output. By default, one entry after another, each with a line end. */
  document?(entries: string[]): string;
  /** Set where each character of an entry stands for one byte. */
  encoding?: "latin1";
}

export const HAS_NUL: Skip = { skip: "its value has a NUL byte, which an environment variable cannot hold" };
export const NOT_TEXT: Skip = { skip: "its value is not UTF-8 text" };

/** A shell takes such a variable, and then fails to start any program at all. */
export function tooLargeForLinux(name: string, value: Buffer): string | undefined {
  if (name.length + 2 + value.length <= MAX_VARIABLE.linux) return undefined;
  return `is too large for a variable on Linux (${value.length} bytes): no program will start while it is exported`;
}

/** The value as a text format can pass it to an environment. */
export function environmentText(value: Buffer): string | Skip {
  return value.includes(0) ? HAS_NUL : (utf8(value) ?? NOT_TEXT);
}
