import { statSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { cannot, VaultError } from "../../../base/errors.js";
import { readUserFile } from "../../../system/user-file.js";
import { replaceFile } from "../../../vault/file/commit.js";
import { refuseExisting } from "../../../vault/file/create.js";
import { likelyVaultPath } from "../../../vault/file/path.js";
import { print } from "./output.js";

/** Makes a file that only the user can read. Never overwrites. */
export function createPrivateFile(path: string, content: Uint8Array | string): Promise<void> {
  return replaceFile(resolve(path), () => {
    refuseExisting(resolve(path));
    return { bytes: Buffer.from(content) };
  });
}

/** Whether `content` starts like one of our vaults. */
export function looksLikeVault(content: Buffer): boolean {
  return /"format"\s*:\s*"env-vault"/.test(content.subarray(0, 200).toString());
}

function refuseVault(path: string): void {
  if (looksLikeVault(readUserFile(path, Infinity)))
    throw new VaultError("INVALID", `${path} is a vault. Choose another output file.`);
}

/** Writes a command's result to stdout, or with `-o` to a file with mode 0600, which is replaced whole or not at all. */
export async function writeOutput(path: string | undefined, content: Uint8Array | string): Promise<void> {
  if (path === undefined || path === "-" || path === "/dev/stdout") return print(content);
  try {
    const old = statSync(path, { throwIfNoEntry: false });
    // A device or a pipe has to be written to, not replaced.
    if (old && !old.isFile()) return writeFileSync(path, content);
    if (old) refuseVault(path);
  } catch (error) {
    throw cannot(`write ${path}`, error);
  }
  await replaceFile(likelyVaultPath(resolve(path)), () => ({ bytes: Buffer.from(content) }));
}
