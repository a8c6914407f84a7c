// Reading and changing another program's files, with their modes, owners and links kept.

import {
  accessSync,
  chmodSync,
  chownSync,
  constants,
  lstatSync,
  mkdirSync,
  readFileSync,
  type Stats,
  statSync,
} from "node:fs";
import { open } from "node:fs/promises";
import { dirname } from "node:path";
import { cannot, VaultError } from "../../../base/errors.js";
import { invalidAt } from "../../../base/location.js";
import { MIB } from "../../../base/units.js";
import { utf8 } from "../../../base/utf8.js";
import { readUserFile } from "../../../system/user-file.js";
import { replaceFile } from "../../../vault/file/commit.js";
import { likelyVaultPath } from "../../../vault/file/path.js";

const BOM = Buffer.from("\ufeff");

export interface ToolFile {
  /** With links resolved, so that writing to it leaves them be. */
  path: string;
  /** Missing if there is no such file. */
  bytes?: Buffer;
  /** Without a byte-order mark. In `latin1`, each character stands for one byte. */
  text: string;
  encoding: "utf8" | "latin1";
}

export interface Edit {
  file: ToolFile;
  text: string;
  /** What it does, for the plan. */
  summary: string;
}

function statOf(path: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch (error) {
    throw cannot(`read ${path}`, error);
  }
}

const markOf = (bytes: Buffer | undefined): Buffer => (bytes?.subarray(0, 3).equals(BOM) ? BOM : Buffer.alloc(0));

export function readToolFile(given: string, encoding: ToolFile["encoding"] = "utf8"): ToolFile {
  const path = likelyVaultPath(given);
  if (!statOf(path)?.isFile()) return { path, text: "", encoding };
  const bytes = readUserFile(path, 16 * MIB);
  const body = bytes.subarray(markOf(bytes).length);
  const text = encoding === "utf8" ? utf8(body) : body.toString("latin1");
  if (text === undefined || text.includes("\0"))
    throw invalidAt(path, undefined, "this is not UTF-8 text, so it stays as it is. Save it as UTF-8.");
  return { path, bytes, text, encoding };
}

/** Each file once, though links may give it several names. */
export function distinct(files: ToolFile[]): ToolFile[] {
  return files.filter((file, at) => files.findIndex(({ path }) => path === file.path) === at);
}

export function lineEndOf(text: string): string {
  return /\r\n|\n|\r/.exec(text)?.[0] ?? "\n";
}

/** Refuses a file that is not ours to change, or is no longer as it was read. */
export function checkEditable({ path, bytes }: ToolFile): void {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  const refuse = (cause: string): never => {
    throw new VaultError("FAILED", `${path} ${cause}, so it stays as it is.`);
  };
  if (stats && !stats.isFile()) refuse(stats.isSymbolicLink() ? "is a link to nothing" : "is not an ordinary file");
  if (stats ? !bytes?.equals(readUserFile(path, Infinity)) : bytes) refuse("has changed since it was read");
  if (!stats) return;
  if (!(stats.mode & 0o200)) refuse("is read-only");
  try {
    for (const place of [path, dirname(path)]) accessSync(place, constants.W_OK);
  } catch (error) {
    throw cannot(`write ${path}`, error);
  }
}

/** A new file would leave the plaintext under the old one's other names. */
async function overwrite(path: string, bytes: Buffer): Promise<void> {
  const handle = await open(path, "r+");
  try {
    await handle.writeFile(bytes);
    await handle.truncate(bytes.length);
    await handle.sync();
  } finally {
    await handle.close();
  }
}

export async function applyEdit({ file, text }: Edit): Promise<void> {
  const { path } = file;
  const bytes = Buffer.concat([markOf(file.bytes), Buffer.from(text, file.encoding)]);
  try {
    checkEditable(file);
    const old = statOf(path);
    const isOthers = old && process.getuid && ![0, old.uid].includes(process.getuid());
    if (old && (old.nlink > 1 || isOthers)) return await overwrite(path, bytes);
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    const stillValid = (): boolean => {
      checkEditable(file);
      return true;
    };
    await replaceFile(path, () => ({ bytes, stillValid }));
    if (!old) return;
    if (statSync(path).gid !== old.gid) chownSync(path, old.uid, old.gid);
    chmodSync(path, old.mode);
  } catch (error) {
    throw cannot(`write ${path}`, error);
  }
}

/** The text of a file that is only looked at, and that may be missing or closed to us. */
export function textIfAny(path: string): string {
  try {
    return readFileSync(path, "latin1");
  } catch {
    return "";
  }
}
