import { VaultError } from "../../base/errors.js";
import { decodeText } from "../../base/text.js";
import { listNames } from "../../vault/secrets/names.js";
import { Collector } from "./import/collector.js";
import { readDotenv } from "./import/dotenv.js";
import { refuseEncrypted } from "./import/encrypted.js";
import { readEnvenc } from "./import/envenc.js";
import { expandOver, type Stored } from "./import/expand.js";
import { readJson } from "./import/json.js";
import type { ImportFormat } from "./import/kinds.js";
import { referenceWarnings } from "./import/remarks.js";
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
  /** Reads `$NAME` and the like as references. `layers` is what the vault lists, which they may refer to as well. */
  expand?: { layers: readonly Stored[] };
}

/** What a file held. Every name and size is within the vault's limits. */
export interface Imported {
  secrets: Map<string, string>;
  /** With `expand`, the names whose values are templates, to be written with `expand`. */
  references?: Set<string>;
  /** Of lines that were left out or may not mean what they seem to. None shows a value. */
  warnings: string[];
}

/** Reads all of a file's secrets, or throws. */
export async function readSecrets(bytes: Uint8Array, options: ImportOptions): Promise<Imported> {
  return combine([await readAssignments(bytes, options)], options.expand);
}

/** What several files give together. The later wins, and with `expand` each may refer to the others. */
export function combine(files: readonly Collector[], expand?: ImportOptions["expand"]): Imported {
  const secrets = new Map<string, string>();
  const warnings = files.flatMap((file) => {
    const replaced: string[] = [];
    for (const { name, value } of file.assignments.values()) {
      if (file !== files[0] && (secrets.get(name) ?? value) !== value) replaced.push(name);
      secrets.set(name, value);
    }
    return [
      ...(expand ? [] : referenceWarnings(file.assignments)),
      ...file.warnings,
      ...(replaced.length > 0 ? [`${file.source} wins over an earlier file for ${listNames(replaced)}.`] : []),
    ];
  });
  if (!expand) return { secrets, warnings };
  const all = new Map(files.flatMap((file) => [...file.assignments]));
  const expansion = expandOver(all.values(), expand.layers);
  const readings = [...expansion.readings];
  return {
    secrets: new Map(readings.map(([{ name }, { text }]) => [name, text])),
    references: new Set(readings.flatMap(([{ name }, { isReference }]) => (isReference ? name : []))),
    warnings: [...warnings, ...expansion.warnings],
  };
}

/** Reads a file as it is typed, or throws. */
export async function readAssignments(bytes: Uint8Array, options: Omit<ImportOptions, "expand">): Promise<Collector> {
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
  return found;
}

function detectFormat(text: string, source: string): ImportFormat {
  // A bracket before a word is a heading such as [staging], not a list.
  return hasJsonName(source) || /^(?:\{|\[[[\]{"])/.test(opening(text)) ? "json" : "dotenv";
}

function askPassphrase({ passphrase, source }: ImportOptions): Promise<string> {
  if (passphrase) return passphrase();
  throw new VaultError("INVALID", `${source} needs its passphrase. Pass --source-passphrase-file.`);
}
