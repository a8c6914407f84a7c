import { getHeapSpaceStatistics, setFlagsFromString } from "node:v8";
import { whenBusy } from "../../base/slices.js";

const SMALL_HEAP_FLAGS = [
  "--optimize-for-size",
  "--semi-space-growth-factor=1",
  "--no-turbo-inlining",
  // Requests leave a little garbage in the old generation, and V8 would let several MiB of it gather.
  "--incremental-marking-hard-trigger=40",
];

/** While long work fills the heap, those would have V8 collect it over and over, for most of the time. */
const BUSY_FLAGS = [
  "--no-optimize-for-size",
  "--turbo-inlining",
  "--semi-space-growth-factor=2",
  "--incremental-marking-hard-trigger=0",
];

/** V8's defaults suit a server that has memory to spare. The daemon runs all day beside the user's work. */
export function keepHeapSmall(): void {
  for (const flag of SMALL_HEAP_FLAGS) setFlagsFromString(flag);
  whenBusy((busy) => {
    for (const flag of busy ? BUSY_FLAGS : SMALL_HEAP_FLAGS) setFlagsFromString(flag);
  });
}

const FILLER_SLOTS = 16;
/** A slot is at least this large. */
const SLOT_BYTES = 4;

/**
 * The cipher and HKDF return short results on the JavaScript heap. We wipe them at once, but a collection in that moment
 * moves them, and leaves the old bytes behind. Allocating through the whole young generation writes over those.
 */
export function overwriteYoungHeap(): void {
  const size = getHeapSpaceStatistics().find((space) => space.space_name === "new_space")?.space_size ?? 0;
  // Storing each filler keeps the compiler from leaving it out.
  const last: unknown[] = [];
  for (let written = 0; written < 2 * size; written += FILLER_SLOTS * SLOT_BYTES)
    last[0] = new Array(FILLER_SLOTS).fill(0);
}
