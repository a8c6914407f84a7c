// Requests read files within one turn. So that a large one holds nobody up, it is parsed in slices beforehand.
import { statSync } from "node:fs";
import { atOnce, inSlices, type Pace, type Work } from "../../base/slices.js";
import type { SignedDocument } from "./document.js";
import { parsing } from "./format.js";
import { basesIn, readExtends, readVaultFile, type Stamp } from "./load.js";

/** One state of a vault file. */
export interface Loaded {
  bytes: Buffer;
  stamp: Stamp;
  document: SignedDocument;
}

/** A smaller file is parsed in a slice or two anyway. */
const LARGE_BYTES = 256 * 1024;
/** Long enough for the requests that waited for a file, and for one that waits for its other layers too. */
const KEPT_MS = 5000;

const underWay = new Map<string, Promise<void>>();
const ready = new Map<string, { stamp: Stamp; outcome: Loaded | Error }>();

function isLarge(path: string): boolean {
  try {
    return statSync(path).size > LARGE_BYTES;
  } catch {
    return false;
  }
}

function readyFor(path: string): Loaded | Error | undefined {
  const known = ready.get(path);
  return known?.stamp.matches(path, true) ? known.outcome : undefined;
}

function* preparing(path: string): Work<void> {
  const { bytes, stamp } = readVaultFile(path);
  let outcome: Loaded | Error;
  try {
    outcome = { bytes, stamp, document: yield* parsing(bytes, path) };
  } catch (error) {
    outcome = error as Error;
  }
  ready.set(path, { stamp, outcome });
  forgetLater(path, stamp);
}

function forgetLater(path: string, stamp: Stamp): void {
  setTimeout(() => ready.get(path)?.stamp === stamp && ready.delete(path), KEPT_MS).unref();
}

/** If {@link loadVaultFile} would take long, gives a promise of when it no longer will. That never rejects. */
export function readAhead(path: string, pace?: Pace): Promise<void> | undefined {
  if (underWay.has(path)) return underWay.get(path);
  if (!isLarge(path) || readyFor(path)) return undefined;
  const reading = (async () => inSlices(preparing(path), pace))()
    // Whoever reads the file hears why it cannot be read.
    .catch(() => {})
    .finally(() => underWay.delete(path));
  underWay.set(path, reading);
  return reading;
}

/** Like {@link readExtends}, using what was read ahead. */
export function loadBases(path: string): string[] {
  return readyFor(path) ? basesIn(loadVaultFile(path).document) : readExtends(path);
}

/** The file as it is on disk now. What was read ahead is used only if the file is still in that state. */
export function loadVaultFile(path: string): Loaded {
  const known = readyFor(path);
  if (known instanceof Error) throw known;
  if (known) return known;
  const file = readVaultFile(path);
  return { ...file, document: atOnce(parsing(file.bytes, path)) };
}
