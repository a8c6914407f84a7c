// A local layer is a vault whose master key is derived from a token of its owner, so it opens whenever the owner does,
// whatever rotations follow. It has the owner's ways in too, for a branch from before that token.

import type { Secret } from "../../base/secret.js";
import { wipeAll } from "../../base/secret.js";
import { newVaultId, writeNewVault } from "../file/create.js";
import type { Document, Opened } from "../file/document.js";
import type { WrapKey } from "./age.js";
import { withEachToken } from "./descent.js";
import { deriveKey, isKeyOf } from "./keys.js";
import { holdersOf } from "./slots.js";

function candidateKeys(owner: Opened, localId: string): Secret[] {
  return withEachToken(owner, (token) => deriveKey(token, localId, "local-layer"));
}

/** Writes an empty local layer for `owner`. */
export async function createLocalLayer(owner: Opened, path: string, wrap: WrapKey): Promise<void> {
  const id = newVaultId();
  const holders = holdersOf(owner);
  const keys = candidateKeys(owner, id);
  await writeNewVault(path, { id }, keys.at(-1) as Secret, holders, wrap).finally(() => wipeAll(keys));
}

/** The master key of a local layer, if it comes from a key that `owner` has or had. */
export function localLayerKey(owner: Opened, local: Pick<Document, "id" | "keyId">): Secret | undefined {
  const keys = candidateKeys(owner, local.id);
  const found = keys.find((key) => isKeyOf(local, key));
  wipeAll(keys.filter((key) => key !== found));
  return found;
}
