// Which files of a folder hold its variables, and what they say.
import { readdirSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import { cannot, VaultError } from "../../base/errors.js";
import { decodeUnicode } from "../../base/text.js";
import { readUserFile } from "../../system/user-file.js";
import { MAX_FILE_BYTES } from "../../vault/limits.js";
import type { Collector } from "../formats/import/collector.js";
import { readAssignments } from "../formats/import.js";

/** `.env`, `.env.local`, `.env.MODE` or `.env.MODE.local`. */
export interface EnvFile {
  name: string;
  path: string;
  mode: string | undefined;
  isLocal: boolean;
}

/** Such a file as it was when it was read. */
export interface Plaintext extends EnvFile {
  bytes: Buffer;
  content: Collector;
}

const ENV_FILE = /^\.env(?:\.(?!local(?:\.|$))(\w[\w-]{0,99}))?(\.local)?$/;
const OUR_FILE = /\.vault(\.local)?$/;
const BACKUP =
  /^(bak|bk|bkp|backups?|old|orig|original|prev|previous|saved?|copy|new|rej|tmp|temp|sw[a-p]|disabled|\d{4,})$/;
const NO_MODE = [
  /^(examples?|samples?|templates?|tpl|tmpl|dist|defaults?|schema|skel|stub|in|j2)$/,
  BACKUP,
  /^(vault|keys?|me|enc|encrypted|gpg|pgp|asc|age|sops|lock)$/,
  /^(json|ya?ml|toml|[cm]?[jt]s|php|py|rb|sh|ps1|bat|md|txt|zip|gz)$/,
];

function isMode(word: string): boolean {
  const parts = word.toLowerCase().split(/[-_]|(?<=[a-z])(?=\d)/);
  // In `prod-backup` one part is enough, but `in` and `me` in `prod-in` and `prod-me` are regions.
  const telling = parts.length > 1 ? parts.filter((part) => part.length > 2) : parts;
  return !/^\d+$/.test(word) && !telling.some((part) => NO_MODE.some((pattern) => pattern.test(part)));
}

/** Whether a file's name says that it is a copy of a `.env` file, with real values in it. */
export function isBackup(name: string): boolean {
  const words = name.toLowerCase().split(/[-_. ]/);
  return (
    /^[\w. ~-]*[\w~]$/.test(name) &&
    !/\.vault|example|sample/.test(name) &&
    (name.endsWith("~") || words.some((word) => BACKUP.test(word)))
  );
}

/** Whether a file's name says that it is a `.env` file with real values, or a copy of one. */
export function isEnvFile(name: string): boolean {
  const [fits, mode] = ENV_FILE.exec(name) ?? [];
  return (
    (fits !== undefined && (mode === undefined || isMode(mode))) || (/^\.env(?![a-z])/.test(name) && isBackup(name))
  );
}

/** Whether a file's name says that it holds one person's values. */
export function isLocalFile(path: string): boolean {
  return /\.local(\.env)?$/.test(basename(path));
}

/** The files to take, lowest layer first, and the names of those that only look like them. */
export function findEnvFiles(folder: string): { files: EnvFile[]; others: string[] } {
  const [files, others]: [EnvFile[], string[]] = [[], []];
  try {
    for (const name of readdirSync(folder).filter((each) => /^\.env(?![a-z])/.test(each) && !OUR_FILE.test(each))) {
      const path = join(folder, name);
      const [fits, mode, local] = ENV_FILE.exec(name) ?? [];
      const isFile = statSync(path, { throwIfNoEntry: false })?.isFile();
      if (fits && isFile && (mode === undefined || isMode(mode))) files.push({ name, path, mode, isLocal: !!local });
      else others.push(name);
    }
  } catch (error) {
    throw cannot(`read ${folder}`, error);
  }
  const rank = ({ mode = "", isLocal }: EnvFile): string => `${mode} ${Number(isLocal)}`;
  return { files: files.sort((a, b) => (rank(a) < rank(b) ? -1 : 1)), others: others.sort() };
}

/** Stops at a `.env.vault` of the dotenv-vault tool, which has the name that ours needs. */
export function refuseDotenvVault(path: string): void {
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) return;
  if (!/^(?:export )?DOTENV_VAULT(_\w+)? ?=/m.test(readUserFile(path, MAX_FILE_BYTES).toString())) return;
  throw new VaultError(
    "INVALID",
    `${path} belongs to the dotenv-vault tool. Write each environment to its .env file with \`npx dotenv-vault pull\` or \`decrypt\`, move ${path} away, and run \`env-vault migrate\` again.`,
  );
}

export async function readPlaintext(file: EnvFile): Promise<Plaintext> {
  const bytes = readUserFile(file.path, MAX_FILE_BYTES);
  const text = decodeUnicode(bytes, file.name);
  if (/^[ \t]*(?:export )?[\w.-]+ ?= ?["']?encrypted:[A-Za-z0-9+/]{20}/m.test(text)) {
    throw new VaultError(
      "INVALID",
      `${file.name} is encrypted by dotenvx. Run \`dotenvx decrypt -f ${file.name}\`, and then \`env-vault migrate\` again.`,
    );
  }
  return { ...file, bytes, content: await readAssignments(Buffer.from(text), { source: file.name }) };
}
