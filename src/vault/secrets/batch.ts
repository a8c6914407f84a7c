import { VaultError } from "../../base/errors.js";
import { each, type Work } from "../../base/slices.js";
import type { Change, Entry, Opened } from "../file/document.js";
import { findEntry, revisionOf } from "./entries.js";
import { listNames } from "./names.js";
import { remove, settingMany, type Write } from "./write.js";

/** A secret as it was listed. A revision alone misses a new note, expiry or mark. A null one says that the name was free. */
export interface Expected {
  name: string;
  revision: string | null;
  note?: string;
  expires?: string;
  secret?: false;
}

/** Writes and deletions that are made together, provided that the secrets in `expect` are still as they were. */
export interface Batch {
  secrets: readonly Write[];
  delete?: readonly string[];
  expect?: readonly Expected[];
}

function isAsExpected(entry: Entry | undefined, { revision, note, expires, secret }: Expected): boolean {
  if (!entry) return revision === null;
  return (
    revisionOf(entry) === revision &&
    entry.note === note &&
    entry.versions[0].expires === expires &&
    entry.secret === secret
  );
}

/** Applies all of a batch or none of it. Gives the version that each written secret is now at. */
export function* applyingBatch(
  vault: Opened,
  { secrets, delete: gone = [], expect = [] }: Batch,
): Work<Change<number[]>> {
  const names: string[] = [];
  yield* each("checking", expect, (expected) => {
    if (!isAsExpected(findEntry(vault.document, expected.name), expected)) names.push(expected.name);
  });
  if (names.length > 0) {
    const message = `${listNames(names)} changed meanwhile, so nothing was written. Look again before you save.`;
    throw new VaultError("FAILED", message, { reason: "changed", names });
  }
  if (gone.length === 0) return yield* settingMany(vault, secrets);
  const deleted = new Set(gone);
  const both = secrets.find(({ name }) => deleted.has(name))?.name;
  if (both) throw new VaultError("INVALID", `${both} is both set and deleted.`, { names: [both] });
  const { result, document = vault.document } = yield* settingMany(vault, secrets);
  return { result, document: remove({ ...vault, document }, gone).document };
}
