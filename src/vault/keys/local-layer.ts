// A local layer is a vault whose master key is derived from that of its owner, so it opens whenever the owner does. It
// has the owner's ways in too, for when the owner's key of that day is out of reach, as on an older branch.

import type { Secret } from "../../base/secret.js";
import { newVaultId, writeNewVault } from "../file/create.js";
import type { Document, Opened } from "../file/document.js";
import type { WrapKey } from "./age.js";
import { deriveLocalKey, isKeyOf } from "./keys.js";
import { formerKey } from "./rotate.js";
import { holdersOf } from "./slots.js";

/** Writes an empty local layer for `owner`. */
export async function createLocalLayer(owner: Opened, path: string, wrap: WrapKey): Promise<void> {
  const id = newVaultId();
  const holders = holdersOf(owner);
  const key = deriveLocalKey(owner.keys.master, id);
  await writeNewVault(path, { id }, key, holders, wrap).finally(() => key.wipe());
}

/** The master key of a local layer, if it comes from a key that `owner` has or had. */
export function localLayerKey(owner: Opened, local: Pick<Document, "id" | "keyId">): Secret | undefined {
  const attempt = (master: Uint8Array): Secret | undefined => {
    const key = deriveLocalKey(master, local.id);
    if (isKeyOf(local, key)) return key;
    key.wipe();
    return undefined;
  };
  let key = attempt(owner.keys.master);
  for (const { keyId } of owner.document.formerKeys) key ??= formerKey(owner, keyId)?.consume(attempt);
  return key;
}
