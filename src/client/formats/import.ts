import { VaultError } from "../../base/errors.js";
import { decodeText } from "../../base/text.js";
import { Collector } from "./import/collector.js";
import { readDotenv } from "./import/dotenv.js";
import { refuseEncrypted } from "./import/encrypted.js";
import { readEnvenc } from "./import/envenc.js";
import { readJson } from "./import/json.js";
import type { ImportFormat } from "./import/kinds.js";
import { readTokenRing } from "./import/tokenring.js";
import { hasJsonName, opening } from "./json-shape.js";

/** How to read one file. */
export interface ImportOptions {
  /** The file's name, for messages and as a hint at its format. */
  source: string;
  /** Without it, the file is dotenv or JSON. */
  format?: ImportFormat;
  /** The encoding of a file that has no byte-order mark. */
  encoding?: string;
  /** The one category to take from a TokenRing vault. */
  category?: string;
  /** Gives another tool's passphrase. Called at most once, and only for a file that has the shape of its vault. */
  passphrase?: () => Promise<string>;
}

/** What a file held. Every name and size is within the vault's limits. */
export interface Imported {
  secrets: Map<string, string>;
  /** One for each line that was left out or may not mean what it seems to. None shows a value. */
  warnings: string[];
}

/** Reads all of a file's secrets, or throws. Nothing in a value is expanded. */
export async function readSecrets(bytes: Uint8Array, options: ImportOptions): Promise<Imported> {
  const { source, format, category } = options;
  if (category !== undefined && format !== "tokenring") {
    throw new VaultError("INVALID", "--category applies only to --format tokenring.");
  }
  const text = decodeText(bytes, source, options.encoding);
  refuseEncrypted(text, source, format);

  const found = new Collector(source);
  switch (format ?? detectFormat(text, source)) {
    case "dotenv":
      readDotenv(text, found);
      break;
    case "json":
      readJson(text, found);
      break;
    case "tokenring":
      await readTokenRing(text, found, () => askPassphrase(options), category);
      break;
    case "envenc":
      await readEnvenc(text, found, () => askPassphrase(options));
      break;
  }
  return { secrets: found.secrets, warnings: found.warnings };
}

function detectFormat(text: string, source: string): ImportFormat {
  // A bracket before a word is a heading such as [staging], not a list.
  return hasJsonName(source) || /^(?:\{|\[[[\]{"])/.test(opening(text)) ? "json" : "dotenv";
}

function askPassphrase({ passphrase, source }: ImportOptions): Promise<string> {
  if (passphrase) return passphrase();
  throw new VaultError("INVALID", `${source} needs its passphrase. Pass --source-passphrase-file.`);
}
