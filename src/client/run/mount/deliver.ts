// Readers that open the path in the same instant get the same pipe, and a pipe gives each byte to one reader only. But
// Linux wakes the readers of a pipe one at a time, in the order in which they began to wait. So while all are waiting,
// a piece that is written once for each, with a pause for it to be taken, reaches each of them once.

import { writeSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { errnoOf } from "../../../base/errors.js";
import type { Reader, Sought, Waiting } from "./readers.js";
import { bytesReadBy, isLending, noteRunnable, readersOf, stillHolds, waitingIn } from "./readers.js";

/** Half of what a pipe holds, so that a piece goes in with one write. */
const MAX_PIECE = 32_768;
/** How long readers of one pipe may keep each other waiting. */
const PATIENCE_MS = 5000;
/** How long to wait for a step that only makes a mix-up less likely. */
const SETTLE_MS = 250;

/** A pipe that is out of its place, so that no more readers come. */
export interface Delivery {
  pipe: Sought;
  /** Its write end, which never blocks. */
  fd: number;
  content: Buffer;
  signal: AbortSignal;
}

async function until(isDone: () => boolean, limitMs: number, signal: AbortSignal): Promise<boolean> {
  for (const deadline = performance.now() + limitMs; !isDone(); await sleep(1, undefined, { signal }))
    if (performance.now() > deadline) return false;
  return true;
}

/** Writes all of `bytes`, unless every reader leaves first. */
async function write({ fd, signal }: Delivery, bytes: Buffer): Promise<void> {
  for (let at = 0; at < bytes.length; ) {
    try {
      at += writeSync(fd, bytes, at);
    } catch (error) {
      if (errnoOf(error) === "EPIPE") return;
      if (errnoOf(error) !== "EAGAIN") throw error;
      await sleep(5, undefined, { signal });
    }
  }
}

/** Gives `piece` to each of those that are waiting. Says whether each took it. */
async function deal(delivery: Delivery, piece: Buffer, waiting: Map<Reader, Waiting>): Promise<boolean> {
  const { pipe, signal } = delivery;
  const unserved = new Map([...waiting].map(([reader, { thread }]) => [reader, { thread, had: bytesReadBy(thread) }]));
  while (unserved.size > 0) {
    await write(delivery, piece);
    const findTaker = (): Reader | undefined =>
      [...unserved].find(([, { thread, had }]) => bytesReadBy(thread) > had)?.[0];
    await until(() => findTaker() !== undefined, PATIENCE_MS, signal);
    const taker = findTaker();
    if (!taker) return false;
    unserved.delete(taker);
    // Until it is back at the end of the queue, it could snatch the next one's piece.
    const isBack = (): boolean => waitingIn(taker) !== undefined || !stillHolds(taker, pipe);
    if (unserved.size > 0) await until(isBack, SETTLE_MS, signal);
  }
  return true;
}

/** Gives each reader of the pipe the content, once. Tells who they were, and whether that is known to have failed. */
export async function deliver(delivery: Delivery): Promise<{ readers: Reader[]; mixedUp: boolean }> {
  const { pipe, content, signal } = delivery;
  await until(noteRunnable(), SETTLE_MS, signal);
  const readers = readersOf(pipe);
  let [at, mixedUp] = [0, false];
  while (at < content.length && !mixedUp) {
    const waiting = new Map<Reader, Waiting>();
    let active: Reader[] = [];
    const areReady = (): boolean => {
      const present = readers.filter((reader) => stillHolds(reader, pipe));
      active = present.filter((reader) => !isLending(reader, present));
      waiting.clear();
      if (active.length < 2) return true;
      for (const reader of active) {
        const read = waitingIn(reader);
        if (read) waiting.set(reader, read);
      }
      return waiting.size === active.length;
    };
    mixedUp = !(await until(areReady, PATIENCE_MS, signal));
    if (mixedUp || active.length < 2) break;
    const piece = content.subarray(at, at + Math.min(MAX_PIECE, ...[...waiting.values()].map(({ room }) => room)));
    mixedUp = !(await deal(delivery, piece, waiting));
    at += piece.length;
  }
  await write(delivery, content.subarray(at));
  return { readers, mixedUp };
}
