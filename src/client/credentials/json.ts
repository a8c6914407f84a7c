import * as v from "valibot";
import { utf8 } from "../../base/utf8.js";

/** JSON of the given shape, or undefined. No reason is given, since a parser's own message quotes the text. */
export function parseJson<T>(schema: v.GenericSchema<T>, input: Buffer): T | undefined {
  try {
    return v.parse(schema, JSON.parse(utf8(input) ?? ""));
  } catch {
    return undefined;
  }
}
