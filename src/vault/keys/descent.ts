// A vault shows that it descends from an earlier key by holding that key's token, which only a holder could derive. It
// keeps the former key itself, from which the token follows, or after `--forget` the token alone, which opens nothing.
import { VaultError } from "../../base/errors.js";
import type { Secret } from "../../base/secret.js";
import type { Document, Opened } from "../file/document.js";
import { damaged } from "../file/format.js";
import { deriveKey, type Keys } from "./keys.js";

type FormerKey = Document["formerKeys"][number];

/** A former master key, as a vault under `keys` carries it. */
export function sealFormerKey(keys: Keys, keyId: string, master: Uint8Array): FormerKey {
  return { keyId, sealed: keys.seal(`former-key ${keyId}`, master) };
}

/**
 * A master key that `vault` had before, or undefined if it never had that one or has forgotten it. Former keys let a merge read a branch
 * from before a rotation, and prove that the rotation was made by someone who held the key.
 */
export function formerKey({ document, keys, label }: Opened, keyId: string): Secret | undefined {
  const former = document.formerKeys.find((candidate) => candidate.keyId === keyId);
  if (former?.sealed === undefined) return undefined;
  const master = keys.unseal(`former-key ${keyId}`, former.sealed);
  if (!master) throw damaged(label, "a former key does not authenticate");
  return master;
}

function tokenOf(master: Uint8Array, vaultId: string): Secret {
  return deriveKey(master, vaultId, "descent");
}

function formerToken(vault: Opened, { keyId, proof = "" }: FormerKey): Secret {
  const token =
    formerKey(vault, keyId)?.consume((master) => tokenOf(master, vault.document.id)) ??
    vault.keys.unseal(`former-token ${keyId}`, proof);
  if (!token) throw damaged(vault.label, "a proof of descent does not authenticate");
  return token;
}

/** Lends `use` the token of each key that `vault` has had, oldest first. */
export function withEachToken<T>(vault: Opened, use: (token: Uint8Array) => T): T[] {
  const { document, keys } = vault;
  const former = document.formerKeys.map((each) => formerToken(vault, each).consume(use));
  return [...former, tokenOf(keys.master, document.id).consume(use)];
}

const lineages = new WeakMap<Keys, { formerKeys: FormerKey[]; lineage: string[] }>();

/** The fingerprint of each key that `vault` proves to have had, oldest first, and last that of its own. They are public. */
export function lineageOf(vault: Opened): string[] {
  const { id, formerKeys } = vault.document;
  const known = lineages.get(vault.keys);
  if (known?.formerKeys === formerKeys) return known.lineage;
  const lineage = withEachToken(vault, (token) =>
    Buffer.from(deriveKey(token, id, "fingerprint", 20).bytes).toString("hex"),
  );
  lineages.set(vault.keys, { formerKeys, lineage });
  return lineage;
}

/** Whether `vault` is under the key of `ancestor`, or under one that replaced it. */
export function descends(vault: Opened, ancestor: Opened): boolean {
  return lineageOf(vault).includes(lineageOf(ancestor).at(-1) as string);
}

/** Whether `document` lists this key as its own or as a former one. That takes no key, and so proves nothing. */
export function listsKey({ keyId: own, formerKeys }: Pick<Document, "keyId" | "formerKeys">, keyId: string): boolean {
  return own === keyId || formerKeys.some((former) => former.keyId === keyId);
}

export function hasForgotten({ formerKeys }: Document, keyId: string): boolean {
  return formerKeys.some((former) => former.keyId === keyId && former.sealed === undefined);
}

/** The former keys of a vault under `keys` that follows from `parents`: each key that those have or had. */
export function inheritKeys(parents: readonly Opened[], keys: Keys, forget = false): FormerKey[] {
  const inherited = new Map<string, FormerKey>();
  for (const vault of parents) {
    const own = sealFormerKey(vault.keys, vault.keys.id, vault.keys.master);
    const all = { ...vault, document: { ...vault.document, formerKeys: [...vault.document.formerKeys, own] } };
    for (const former of all.document.formerKeys) {
      const { keyId, sealed: _sealed, proof: _proof, ...later } = former;
      const kept = forget ? undefined : formerKey(all, keyId)?.consume((master) => sealFormerKey(keys, keyId, master));
      const proof = kept
        ? undefined
        : formerToken(all, former).consume((token) => keys.seal(`former-token ${keyId}`, token));
      inherited.set(keyId, { ...later, keyId, ...kept, proof });
    }
  }
  if (inherited.has(keys.id)) throw new VaultError("INVALID", "The new master key has been used before.");
  return [...inherited.values()];
}
