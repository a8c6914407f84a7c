import { invalidAt, lineAt } from "../../../base/location.js";
import type { ImportFormat } from "./kinds.js";

interface Signature {
  pattern: RegExp;
  /** Completes "this looks like". */
  message: string;
  /** The formats that, named outright, read such a file all the same. */
  readableAs: ImportFormat[];
}

// The first match wins. Each pattern is anchored or literal, so that it costs one pass over any file.
const SIGNATURES: Signature[] = [
  {
    pattern: /^(?=\s*(?:\{|<{7}))[\s\S]*?"format"\s*:\s*"env-vault"/,
    message:
      "an env-vault vault. Use it with --file, or copy from it: `env-vault copy '*' --file FILE --to-file .env.vault`.",
    readableAs: [],
  },
  {
    pattern: /^[ \t]*(?:export )?DOTENV_VAULT_\w+ ?= ?["']?[A-Za-z0-9+/]{38}/m,
    message:
      "dotenv-vault ciphertext. Import the plain file that `dotenv-vault decrypt` prints. To store the ciphertext itself, pass --format dotenv.",
    readableAs: ["dotenv"],
  },
  {
    pattern: /^[ \t]*(?:export )?[\w.-]+ ?= ?["']?encrypted:[A-Za-z0-9+/]{38}/m,
    message:
      "dotenvx ciphertext. Pipe `dotenvx decrypt --stdout` into `env-vault import -`. To store the ciphertext itself, pass --format dotenv.",
    readableAs: ["dotenv"],
  },
  {
    pattern: /ENC\[AES256_GCM,data:/,
    message:
      "sops ciphertext. Pipe `sops --decrypt FILE` into `env-vault import -`. To store the ciphertext itself, pass --format dotenv or --format json.",
    readableAs: ["dotenv", "json"],
  },
  {
    pattern: /^\s*(?:\$ANSIBLE_VAULT;|-----BEGIN (?:AGE ENCRYPTED FILE|PGP MESSAGE)-----)/,
    message:
      "a file encrypted with Ansible, age or PGP. Decrypt it with that tool, and pipe the result into `env-vault import -`.",
    readableAs: [],
  },
  {
    pattern: wholeFileOf("A-Za-z0-9"),
    message: "another tool's vault. Pass --format tokenring or --format envenc.",
    readableAs: ["tokenring", "envenc", "dotenv"],
  },
  {
    pattern: wholeFileOf("A-Za-z0-9+/"),
    message: "a TokenRing vault. Pass --format tokenring.",
    readableAs: ["tokenring", "dotenv"],
  },
  {
    pattern: wholeFileOf("A-Za-z0-9_\\-"),
    message: "an envenc vault. Pass --format envenc.",
    readableAs: ["envenc", "dotenv"],
  },
];

function wholeFileOf(alphabet: string): RegExp {
  return new RegExp(`^\\s*[${alphabet}]{60}[${alphabet}\\r\\n]*={0,2}\\s{0,16}$`);
}

/** Refuses text that is evidently encrypted and that `format` does not read, saying what it is and what to pass. */
export function refuseEncrypted(text: string, source: string, format: ImportFormat | undefined): void {
  for (const { pattern, message, readableAs } of SIGNATURES) {
    const match = pattern.exec(text);
    if (!match) continue;
    if (format !== undefined && readableAs.includes(format)) return;
    throw invalidAt(source, lineAt(text, match.index), `this looks like ${message}`);
  }
}
