// Recipients are public, so anyone can make a vault that our identity opens. A key is taken only from a vault that is the
// first at its path, that proves its descent from a remembered one, or that opens by a passphrase.

import { basename, dirname, join, resolve } from "node:path";
import { VaultError } from "../../base/errors.js";
import type { Secret } from "../../base/secret.js";
import { commandsOn } from "../../project/advice.js";
import { ownerOf } from "../../project/local-layer.js";
import { knownStackOf, stackOf } from "../../project/stack.js";
import type { Subject } from "../../session/subject.js";
import { trustFolder } from "../../system/folders.js";
import type { Document, Opened, SignedDocument } from "../../vault/file/document.js";
import { openDocument } from "../../vault/file/format.js";
import type { Source } from "../../vault/file/load.js";
import { readDocument, readExtends } from "../../vault/file/load.js";
import { likelyVaultPath } from "../../vault/file/path.js";
import { lineageOf, listsKey } from "../../vault/keys/descent.js";
import { KnownKeys, unlistedHolders } from "../../vault/keys/known-keys.js";
import { checkPinned, givenPins } from "../../vault/keys/pin.js";
import { listNames } from "../../vault/secrets/names.js";
import type { KeySources } from "./key-sources.js";
import { obtainKey } from "./key-sources.js";

/** What is remembered of the file at `path`, and of each link that led to it: a push can put a link in a vault's place. */
export function memoriesOf(path: string, links: readonly string[] = []): KnownKeys[] {
  const folder = trustFolder();
  const places = [path, ...links.map((link) => join(likelyVaultPath(dirname(link)), basename(link)))];
  return folder === undefined ? [] : [...new Set(places)].map((place) => new KnownKeys(folder, place));
}

/** The paths by which the layer at `path` is reached from `subject`. */
export function linksTo(path: string, { path: top, found }: Subject): string[] {
  if (path === top) return found === undefined ? [] : [found];
  return knownStackOf(top, false)
    .flatMap((layer) => readExtends(layer).map((recorded) => resolve(dirname(layer), recorded)))
    .filter((link) => likelyVaultPath(link) === path);
}

/** Lends the opened vault to `use`. */
export function withOpened<T>(document: SignedDocument, key: Secret, label: string, use: (vault: Opened) => T): T {
  const keys = openDocument(document, key, label);
  try {
    return use({ label, document, keys });
  } finally {
    keys.destroy();
  }
}

/** Refuses a vault that is a stranger to `memories`, and otherwise has them remember it. */
export function checkTrust(vault: Opened, memories: KnownKeys[], byPassphrase: boolean): void {
  const { label } = vault;
  const isLocal = ownerOf(label) !== undefined;
  const wanted = isLocal ? undefined : givenPins();
  if (wanted) checkPinned(vault, wanted);
  const standings = memories.map((memory) => memory.standingOf(vault));
  // A local layer is made here or not at all, so it has no first use.
  const isStranger = standings.includes("stranger") || (isLocal && !standings.includes("related"));
  if (isStranger && !wanted && !byPassphrase) {
    const what = isLocal
      ? "was not made here"
      : "has been replaced: its key does not descend from any that this machine knows for it";
    const risk = "Anyone who can push could have made it, to feed you values or read what you store";
    throw new VaultError("DENIED", `${label} ${what}. ${risk}.`, { reason: "untrusted", next: "trust", vault: label });
  }
  for (const memory of memories) memory.remember(vault);
}

/** Like `obtainKey`, for a vault that then has to be trusted. Content that was handed in has no place to be remembered by. */
export function obtainTrustedKey(
  document: SignedDocument,
  { path, content }: Source,
  sources: KeySources,
  links?: readonly string[],
): Promise<Secret> {
  const memories = content === undefined ? memoriesOf(path, links) : [];
  return obtainKey(document, path, sources, (key, byPassphrase) =>
    withOpened(document, key, path, (vault) => checkTrust(vault, memories, byPassphrase)),
  );
}

/** The lineage of each shared layer of a vault, by path. It takes a key only for one that this machine does not know. */
export async function knownLineages(subject: Subject, sources: KeySources): Promise<Map<string, string[]>> {
  const lineages = new Map<string, string[]>();
  for (const path of stackOf(subject.path, false).filter((layer) => ownerOf(layer) === undefined)) {
    const document = readDocument(path);
    const known = memoriesOf(path)[0]
      ?.all()
      .find(({ keyId }) => keyId === document.keyId);
    const key = known ? undefined : await obtainTrustedKey(document, { path }, sources, linksTo(path, subject));
    lineages.set(path, known?.lineage ?? key?.consume(() => withOpened(document, key, path, lineageOf)) ?? []);
  }
  return lineages;
}

/** What this machine remembers of the vault's present key. It takes no key, so it is good for advice alone. */
export function recallKey(
  path: string,
  document: Pick<Document, "keyId" | "formerKeys" | "slots">,
): { isStranger: boolean; warning: string | undefined } {
  const known = memoriesOf(path)[0]?.all() ?? [];
  const unlisted = known.flatMap((key) => (key.keyId === document.keyId ? unlistedHolders(key, document) : []));
  const fact = `${listNames(unlisted)} got the master key of ${path}, and can still use it though not listed there`;
  return {
    isStranger: known.length > 0 && !known.some(({ keyId }) => listsKey(document, keyId)),
    warning: unlisted.length > 0 ? `${fact}. To shut them out, run ${commandsOn(path)("rotate")}.` : undefined,
  };
}
