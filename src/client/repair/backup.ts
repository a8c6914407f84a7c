import { lstatSync, statSync } from "node:fs";
import { cannot, VaultError } from "../../base/errors.js";
import type { Caller } from "../../protocol/methods.js";
import { replaceFile } from "../../vault/file/commit.js";
import { parse } from "../../vault/file/format.js";
import { readVaultFile } from "../../vault/file/load.js";
import { likelyVaultPath } from "../../vault/file/path.js";

const ATTEMPTS = 10;

/** Refuses a place where a backup of the vault at `source` may not go. */
export function checkDestination(source: string, path: string, overwrite: boolean): void {
  try {
    if (!lstatSync(path, { throwIfNoEntry: false })) return;
    if (likelyVaultPath(path) === source) {
      throw new VaultError("INVALID", `${path} is the vault itself. Choose another path.`);
    }
    if (statSync(path, { throwIfNoEntry: false })?.isFile() === false) {
      throw new VaultError("INVALID", `${path} is not a regular file. Give the path of the file to write.`);
    }
  } catch (error) {
    throw cannot(`write ${path}`, error);
  }
  if (overwrite) return;
  const message = `${path} already exists. Choose another path, or pass --overwrite.`;
  throw new VaultError("FAILED", message, { reason: "exists" });
}

/** The vault's file in a state in which every value was decrypted. */
async function verifiedContent(vault: Caller): Promise<{ bytes: Buffer; secrets: number }> {
  for (let attempt = 1; attempt <= ATTEMPTS; attempt++) {
    const { checksum, mac, secrets } = await vault.call("verify", {});
    const { bytes } = readVaultFile(vault.file);
    const document = parse(bytes, vault.file);
    if (document.checksum === checksum && document.mac === mac) return { bytes, secrets };
  }
  throw new VaultError("FAILED", `${vault.file} keeps changing. No backup was written; try again.`);
}

/** Copies a vault to `path` with mode 0600, checking both ends. Gives the number of secrets. */
export async function backUp(vault: Caller, path: string, overwrite: boolean): Promise<number> {
  const { bytes, secrets } = await verifiedContent(vault);
  await replaceFile(likelyVaultPath(path), () => {
    checkDestination(vault.file, path, overwrite);
    return { bytes };
  });
  if (readVaultFile(path).bytes.equals(bytes)) return secrets;
  throw new VaultError("FAILED", `${path} does not read back as it was written. Do not rely on it; try another disk.`);
}
