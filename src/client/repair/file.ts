import { existsSync, mkdirSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { cannot, hasCode, hasReason, VaultError } from "../../base/errors.js";
import { copiesFolder } from "../../system/folders.js";
import { FORMAT_VERSION } from "../../vault/file/canonical.js";
import { replaceFile } from "../../vault/file/commit.js";
import { LastGoodCopy } from "../../vault/file/copies.js";
import type { SignedDocument } from "../../vault/file/document.js";
import { guessForeign, hasOurMarks, parseJson } from "../../vault/file/foreign.js";
import { checksumOf, neededField, parse, vaultText } from "../../vault/file/format.js";
import { readVaultFile } from "../../vault/file/load.js";
import { asDocument, type Fragments, readFragments } from "./fragments.js";
import { beyondRepair, type Copy, type Evidence, type Plan } from "./plan.js";

/** A vault file as a repair found it. */
export interface Examination extends Evidence {
  /** Undefined if the file is gone. */
  bytes: Buffer | undefined;
  /** The file, if it passes every check that needs no key. */
  parsed: SignedDocument | undefined;
}

/** The last good copy of the vault at `path`, unless there is none or it is damaged too. */
export function readCopy(path: string): Copy | undefined {
  const found = new LastGoodCopy(copiesFolder(), path).find();
  if (!found) return undefined;
  try {
    const { bytes } = readVaultFile(found);
    return { bytes, document: parse(bytes, found), saved: statSync(found).mtime };
  } catch (error) {
    if (hasCode(error, "DAMAGED")) return undefined;
    throw error;
  }
}

function isLaterFormat(text: string, fragments: Fragments): boolean {
  const { version } = (parseJson(text) ?? {}) as { version?: unknown };
  if (version === FORMAT_VERSION && neededField(text)) return true;
  if (typeof version !== "number" || version <= FORMAT_VERSION) return false;
  // The checksum covers the version, so it tells a later format from a damaged digit.
  const document = asDocument(fragments);
  return !document || checksumOf(document) !== fragments.checksum;
}

function readIfThere(path: string): Buffer | undefined {
  return existsSync(path) ? readVaultFile(path).bytes : undefined;
}

/** Gathers what is left of the vault at `path`. Refuses a file that is not for `repair` to touch. */
export function examine(path: string): Examination {
  const bytes = readIfThere(path);
  const text = vaultText(bytes ?? "");
  const copy = readCopy(path);
  try {
    const parsed = parse(text, path);
    return { label: path, bytes, copy, fragments: parsed, parsed, knownDamaged: false };
  } catch (error) {
    const [ours, fragments] = [hasOurMarks(text), readFragments(text)];
    if (hasReason(error, "conflict-markers") || (ours ? isLaterFormat(text, fragments) : guessForeign(text)))
      throw error;
    if (!ours && !copy) throw beyondRepair(path, "nothing in it is part of a vault, and there is no last good copy");
    return { label: path, bytes, copy, fragments, parsed: undefined, knownDamaged: true };
  }
}

/** Whether `plan` only confirms the file as it is. */
export function isSound({ parsed }: Examination, plan: Plan): boolean {
  const planned = parsed && parse(plan.bytes, "the repaired vault");
  return planned !== undefined && planned.checksum === parsed?.checksum && planned.mac === parsed.mac;
}

async function keepDamaged(path: string, bytes: Buffer): Promise<void> {
  try {
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  } catch (error) {
    throw cannot(`keep the damaged file in ${dirname(path)}`, error);
  }
  await replaceFile(path, () => ({ bytes }));
}

/** Puts the damaged file aside, then the planned one in its place. Gives the path of the first, if there was one. */
export async function carryOut({ label: path, bytes }: Examination, plan: Plan): Promise<string | undefined> {
  const copy = new LastGoodCopy(copiesFolder(), path);
  const kept = copy.pathFor(plan.document, `${new Date().toISOString().replace(/[-:.]/g, "")}.damaged`);
  const isUnchanged = (): boolean => {
    const now = readIfThere(path);
    return now && bytes ? now.equals(bytes) : now === bytes;
  };
  await replaceFile(path, async () => {
    if (!isUnchanged()) {
      throw new VaultError("FAILED", `${path} changed meanwhile.`, { next: "repair-again", reason: "changed" });
    }
    if (bytes) await keepDamaged(kept, bytes);
    return {
      bytes: plan.bytes,
      stillValid: isUnchanged,
      committed: (stamp) => copy.save(plan.document, plan.bytes, () => stamp.matches(path, true)),
    };
  });
  return bytes && kept;
}
