import { utf8 } from "../../../base/utf8.js";

/** The text that strict base64 spells, if it is UTF-8. Go's decoder skips line ends, and nothing else. */
export function fromBase64(encoded: string): string | undefined {
  const bytes = Buffer.from(encoded, "base64");
  return bytes.toString("base64") === encoded.replace(/[\r\n]/g, "") ? utf8(bytes) : undefined;
}
