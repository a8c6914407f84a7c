import type { Pace } from "../base/slices.js";
import { ownerOf } from "../project/local-layer.js";
import { knownStackOf } from "../project/stack.js";
import { basesIn } from "../vault/file/load.js";
import { loadBases, readAhead } from "../vault/file/read-ahead.js";
import type { Session } from "./session.js";

/** Each round learns of more bases. A file that keeps changing must not hold a request for ever. */
const MAX_ROUNDS = 20;

/** Reads ahead the unlocked layers of a vault that have changed, and the locked ones that are `wanted`. */
export function readLayersAhead(
  path: string,
  local: boolean | undefined,
  sessionOf: (layer: string) => Session | undefined,
  wanted: (layer: string) => boolean,
  pace: Pace | undefined,
  rounds = MAX_ROUNDS,
): Promise<void> | undefined {
  const waits: Promise<void>[] = [];
  const basesOf = (layer: string): string[] => {
    const store = sessionOf(layer)?.store;
    if (store?.isCurrent()) return basesIn(store.lastSeen.document);
    if (!store && !wanted(layer)) return [];
    const wait = readAhead(layer, pace);
    if (wait) waits.push(wait);
    return wait || ownerOf(layer) !== undefined ? [] : loadBases(layer);
  };
  for (const layer of knownStackOf(path, local, basesOf)) if (ownerOf(layer) !== undefined) basesOf(layer);
  if (waits.length === 0 || rounds === 0) return undefined;
  return Promise.all(waits).then(() => readLayersAhead(path, local, sessionOf, wanted, pace, rounds - 1));
}
