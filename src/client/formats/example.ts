import { decodeText } from "../../base/text.js";
import { readSecrets } from "./import.js";

const BARE_NAME = /^([ \t]*(?:export[ \t]+)?[A-Z_][A-Z0-9_]*)[ \t]*(?:#.*)?$/gm;

function decodeNames(bytes: Uint8Array, source: string): string {
  try {
    return decodeText(bytes, source);
  } catch {
    // Names are ASCII, so they read the same in any legacy code page.
    return decodeText(bytes, source, "windows-1252");
  }
}

/** The names in a file such as `.env.example`. Its values mean nothing, and a name in capitals may stand alone. */
export async function readExample(bytes: Uint8Array, source: string): Promise<{ names: string[]; warnings: string[] }> {
  const text = decodeNames(bytes, source);
  const { secrets, warnings } = await readSecrets(Buffer.from(text.replace(BARE_NAME, "$1=")), { source });
  return { names: [...secrets.keys()], warnings: warnings.filter((warning) => /skipped|takes in/.test(warning)) };
}
