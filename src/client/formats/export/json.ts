import { utf8 } from "../../../base/utf8.js";
import { NOT_TEXT, type Writer } from "./writer.js";

/** One flat JSON object. */
export const json: Writer = {
  entry(name, bytes) {
    const value = utf8(bytes);
    return value === undefined ? NOT_TEXT : `  "${name}": ${JSON.stringify(value)}`;
  },
  document: (entries) => (entries.length === 0 ? "{}\n" : `{\n${entries.join(",\n")}\n}\n`),
};
