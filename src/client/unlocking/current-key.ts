import { hasCode } from "../../base/errors.js";
import type { Secret } from "../../base/secret.js";
import type { SignedDocument } from "../../vault/file/document.js";
import { documentOf, type Source } from "../../vault/file/load.js";
import { loadVaultFile, readAhead } from "../../vault/file/read-ahead.js";
import { ROTATION_ATTEMPTS } from "../transport/backend.js";
import { watcher } from "../transport/watcher.js";
import type { KeySources } from "./key-sources.js";
import { obtainTrustedKey } from "./trust.js";

async function currentDocument(source: Source): Promise<SignedDocument> {
  if (source.content !== undefined) return documentOf(source);
  await watcher.around(async () => readAhead(source.path, watcher));
  return loadVaultFile(source.path).document;
}

/** Lends a vault's key to `use`. Typing and stretching a passphrase take long enough for a rotation to come between. */
export async function withCurrentKey<T>(
  source: Source,
  sources: KeySources,
  links: readonly string[],
  use: (key: Secret) => Promise<T>,
): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    const document = await currentDocument(source);
    const key = await obtainTrustedKey(document, source, sources, links);
    try {
      return await use(key);
    } catch (error) {
      const isOutdated = hasCode(error, "DENIED") && documentOf(source).keyId !== document.keyId;
      if (!isOutdated || attempt === ROTATION_ATTEMPTS) throw error;
    } finally {
      key.wipe();
    }
  }
}
