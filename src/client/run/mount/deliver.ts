// Readers that open the path in the same instant get the same pipe, and a pipe gives each byte to one reader only. But
// Linux wakes the readers of a pipe one at a time, in the order in which they began to wait. So while all are waiting,
// a piece that is written once for each, with a pause for it to be taken, reaches each of them once.

import { writeSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { errnoOf } from "../../../base/errors.js";
import type { Reader, Sought, Waiting } from "./readers.js";
import { bytesReadBy, isIdle, isLending, noteRunnable, readersOf, stillHolds, waitingIn } from "./readers.js";

/** Half of what a pipe holds, so that a piece goes in with one write. */
const MAX_PIECE = 32_768;
/** How long readers of one pipe may keep each other waiting. */
const PATIENCE_MS = 5000;
/** How long to wait for a step that only makes a mix-up less likely. */
const SETTLE_MS = 1000;

const BLANK_LINE = Buffer.from("\n");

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

/** Those of `readers` that still have the pipe open for themselves. */
function activeAmong(readers: readonly Reader[], pipe: Sought): Reader[] {
  const present = readers.filter((reader) => stillHolds(reader, pipe));
  return present.filter((reader) => !isLending(reader, present));
}

/** The readers that are waiting for data, first in line first, with how much each one's thread had read by then. */
type Queue = Map<Reader, Waiting & { had: number }>;

/**
 * Adds those of `readers` that have begun to wait. Says whether all have that can: a pool of threads, like Node's,
 * starts further reads only as earlier ones end.
 */
function lineUp(queue: Queue, readers: readonly Reader[], pipe: Sought): boolean {
  for (const reader of queue.keys()) if (!stillHolds(reader, pipe)) queue.delete(reader);
  const absent = activeAmong(readers, pipe).filter((reader) => !queue.has(reader));
  const idle = [...new Set(absent.map(({ pid }) => pid))].filter(isIdle);
  for (const reader of absent) {
    const read = waitingIn(reader);
    if (read) queue.set(reader, { ...read, had: bytesReadBy(read.thread) });
  }
  const isPool = (pid: number): boolean => idle.includes(pid) && readers.filter((each) => each.pid === pid).length > 1;
  return absent.every((reader) => queue.has(reader) || (queue.size > 0 && isPool(reader.pid)));
}

/** Writes `bytes` for the first in line, and tells who took them. */
async function handOut(delivery: Delivery, bytes: Buffer, queue: Queue): Promise<Reader | undefined> {
  const findTaker = (): Reader | undefined => [...queue].find(([, { thread, had }]) => bytesReadBy(thread) > had)?.[0];
  await write(delivery, bytes);
  await until(() => findTaker() !== undefined, PATIENCE_MS, delivery.signal);
  const taker = findTaker();
  if (taker) queue.delete(taker);
  return taker;
}

/** Gives each of `readers` the start of `rest`. Tells how much that was, and whether all got it. */
async function serveRound(delivery: Delivery, readers: Reader[], rest: Buffer): Promise<[number, boolean]> {
  const { pipe, signal } = delivery;
  const queue: Queue = new Map();
  let [owed, size, blanks] = [readers, 0, 0];
  while (owed.length > 0) {
    const inTurn = [...owed, ...readers.filter((reader) => !owed.includes(reader))];
    // One that has been served and is not back in line yet could snatch the next piece, but it may also be just slow.
    const isComplete = await until(() => lineUp(queue, inTurn, pipe), size > 0 ? SETTLE_MS : PATIENCE_MS, signal);
    const [first] = queue.keys();
    if (!first || (!isComplete && size === 0)) return [size, activeAmong(owed, pipe).length === 0];
    size ||= Math.min(MAX_PIECE, rest.length, ...[...queue.values()].map(({ room }) => room));
    // One that has had everything can be ahead of one that has not. Only data moves it on, so it gets an empty line.
    const isDone = !owed.includes(first);
    if (isDone && (size < rest.length || ++blanks > 2 * readers.length)) return [size, false];
    if ((queue.get(first)?.room ?? 0) < size) return [size, false];
    const taker = await handOut(delivery, isDone ? BLANK_LINE : rest.subarray(0, size), queue);
    if (!taker || (isDone ? owed.includes(taker) && rest !== delivery.content : !owed.includes(taker)))
      return [size, false];
    owed = activeAmong(owed, pipe).filter((reader) => isDone || reader !== taker);
  }
  return [size, true];
}

/** Gives each reader of the pipe the content, once. Tells who they were, and whether that is known to have failed. */
export async function deliver(delivery: Delivery): Promise<{ readers: Reader[]; mixedUp: boolean }> {
  const { pipe, signal } = delivery;
  await until(noteRunnable(), SETTLE_MS, signal);
  const readers = readersOf(pipe);
  let [rest, mixedUp] = [delivery.content, false];
  while (rest.length > 0 && !mixedUp) {
    const active = activeAmong(readers, pipe);
    if (active.length < 2) break;
    const [size, served] = await serveRound(delivery, active, rest);
    [rest, mixedUp] = [rest.subarray(size), !served];
  }
  await write(delivery, rest);
  return { readers, mixedUp };
}
