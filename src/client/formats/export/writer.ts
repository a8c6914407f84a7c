import { utf8 } from "../../../base/utf8.js";

/** Why a format cannot hold a secret. */
export interface Skip {
  skip: string;
}

/** One export format. */
export interface Writer {
  /** The text for one secret, without a final line end. */
  entry(name: string, value: Buffer): string | Skip;
  /** The whole output. By default, one entry after another, each with a line end. */
  document?(entries: string[]): string;
  /** Set where each character of an entry stands for one byte. */
  encoding?: "latin1";
}

export const HAS_NUL: Skip = { skip: "its value has a NUL byte, which an environment variable cannot hold" };
export const NOT_TEXT: Skip = { skip: "its value is not UTF-8 text" };

/** The value as a text format can pass it to an environment. */
export function environmentText(value: Buffer): string | Skip {
  return value.includes(0) ? HAS_NUL : (utf8(value) ?? NOT_TEXT);
}
