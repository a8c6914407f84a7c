import { statSync, writeFileSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import { cannot, VaultError } from "../../../base/errors.js";
import { readUserFile } from "../../../system/user-file.js";
import { refuseExisting } from "../../../vault/file/create.js";
import { hasOurMarks } from "../../../vault/file/foreign.js";
import { likelyVaultPath } from "../../../vault/file/path.js";
import { sshFolder } from "../../unlocking/own-identities.js";
import { print } from "./output.js";
import { writePlaintext } from "./plaintext-file.js";

/** What a command knows of the files that its output might replace. */
export interface OutputRules {
  /** The files with which this user opens vaults, which their content may not show. */
  keyFiles?: readonly string[];
  /** The file that is being sealed or opened. Its content lives on in the output, which may therefore replace it. */
  input?: string;
  /** The output is an age file, and may replace another. */
  sealed?: boolean;
}

/** Makes a file that only the user can read. Never overwrites. */
export function createPrivateFile(path: string, content: Uint8Array | string): Promise<void> {
  return writePlaintext(resolve(path), Buffer.from(content), () => refuseExisting(resolve(path)));
}

/** The ASCII of a text in any Unicode encoding. Unlike a decoder, this also gets through a damaged file. */
function asciiOf(content: Buffer): string {
  return content.toString("latin1").replace(/[^\t\n\r -~]+/g, "");
}

/** Whether `content` is one of our vaults, however an editor, a formatter or a merge has left it. */
export function looksLikeVault(content: Buffer): boolean {
  const text = asciiOf(content);
  // Further into any other kind of file, the marks are those of a vault that is some variable's value.
  return hasOurMarks(/^\s*(?:\{|<{7} )/.test(text) ? text : text.slice(0, 200));
}

function isSameFile(one: string, other: string): boolean {
  return likelyVaultPath(resolve(one)) === likelyVaultPath(resolve(other));
}

/** What the file at `path` is, if it is one that no command could write again. */
function irreplaceable(path: string, old: Buffer, { keyFiles = [], input, sealed }: OutputRules): string | undefined {
  if (looksLikeVault(old)) return "a vault";
  if (input !== undefined && isSameFile(path, input)) return undefined;
  // Only the first line that counts: an export may well hold a key as a value.
  const first = /^[ \t]*([^#\s].*)/m.exec(asciiOf(old))?.[1] ?? "";
  if (/^AGE-(?:SECRET-KEY|PLUGIN)-[\w.+-]+\s*$/.test(first)) return "an age identity";
  const label = /^-----BEGIN ([A-Z ]*)PRIVATE KEY-----/.exec(first)?.[1];
  // Elsewhere, a key in PEM may well be a server's, which a template is meant to replace.
  if (label === "OPENSSH " || (label !== undefined && isSameFile(dirname(resolve(path)), sshFolder())))
    return "an SSH private key";
  if (keyFiles.some((keyFile) => isSameFile(path, keyFile))) return "your identity, key file or passphrase file";
  const isSealed = /^(?:age-encryption\.org\/|-----BEGIN AGE ENCRYPTED FILE)/.test(first);
  return isSealed && !sealed ? "an age file, which may be a protected identity" : undefined;
}

/** Writes a command's result to stdout, or with `-o` to a file with mode 0600, which is replaced whole or not at all. */
export async function writeOutput(
  path: string | undefined,
  content: Uint8Array | string,
  rules: OutputRules = {},
): Promise<void> {
  if (path === undefined || path === "-" || path === "/dev/stdout") return print(content);
  const bytes = Buffer.from(content);
  try {
    const stats = statSync(path, { throwIfNoEntry: false });
    // A device or a pipe has to be written to, not replaced.
    if (stats && !stats.isFile()) return writeFileSync(path, bytes);
    if (/^\.env(\..+)?\.vault(\.local)?$/.test(basename(path)) && !stats && !looksLikeVault(bytes))
      throw new VaultError("INVALID", `${path} is named like a vault, and would pass for one. Choose another name.`);
    const old = stats && readUserFile(path, Infinity);
    const what = old && !old.equals(bytes) && irreplaceable(path, old, rules);
    if (what) throw new VaultError("INVALID", `${path} is ${what}. Choose another output file.`);
  } catch (error) {
    throw cannot(`write ${path}`, error);
  }
  await writePlaintext(likelyVaultPath(resolve(path)), bytes);
}
