import { atOnce, each, type Work } from "../../base/slices.js";
import type { Opened } from "../file/document.js";
import { summing } from "../file/format.js";
import { decrypt, sealedSize } from "./entries.js";

interface Verified {
  checksum: string;
  mac: string;
  secrets: number;
}

/** Decrypts every version of every secret. A file with the checksum and MAC that this gives is known to be whole. */
export function verify(vault: Opened): Verified {
  return atOnce(verifying(vault));
}

/** {@link verify}, as work. */
export function* verifying(vault: Opened): Work<Verified> {
  const { document, keys } = vault;
  yield* each("decrypting", document.entries, (entry) => {
    for (const version of entry.versions) decrypt(vault, entry.name, version).wipe();
    return sealedSize(entry);
  });
  const checksum = yield* summing(document);
  return { checksum, mac: keys.mac(checksum), secrets: document.entries.length };
}
