import type { Opened } from "../file/document.js";
import { checksumOf } from "../file/format.js";
import { decrypt } from "./entries.js";

/** Decrypts every version of every secret. A file with the checksum and MAC that this gives is known to be whole. */
export function verify(vault: Opened): { checksum: string; mac: string; secrets: number } {
  const { document, keys } = vault;
  for (const { name, versions } of document.entries)
    for (const version of versions) decrypt(vault, name, version).wipe();
  const checksum = checksumOf(document);
  return { checksum, mac: keys.mac(checksum), secrets: document.entries.length };
}
