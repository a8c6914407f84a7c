// Who has a named pipe open, and what they are doing with it, as Linux tells in /proc. Elsewhere nobody is found.

import { readdirSync, readFileSync, readlinkSync, statSync } from "node:fs";
import { basename } from "node:path";
import { processStat } from "../../../system/processes.js";

/** The number of `read` among the system calls. */
const READ = ({ x64: 0, arm64: 63, riscv64: 63, loong64: 63 } as Record<string, number>)[process.arch] ?? 3;

/** A descriptor by which a process has the pipe open. */
export interface Reader {
  pid: number;
  fd: number;
}

/** A thread that is waiting in `read`. */
export interface Waiting {
  /** Its folder in /proc. */
  thread: string;
  /** How many bytes it has room for. */
  room: number;
}

function attempt<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch {
    // The process has just ended, or is not ours.
    return undefined;
  }
}

const read = (path: string): string => attempt(() => readFileSync(path, "latin1")) ?? "";
const numbersIn = (folder: string): number[] =>
  (attempt(() => readdirSync(folder)) ?? []).map(Number).filter((n) => n >= 0);
const threadsOf = (pid: number): string[] => numbersIn(`/proc/${pid}/task`).map((tid) => `/proc/${pid}/task/${tid}`);
const others = (): number[] =>
  (process.platform === "linux" ? numbersIn("/proc") : []).filter((pid) => pid !== process.pid);
/** The fields of `stat` from the third on. */
const statOf = (folder: string): string[] =>
  read(`${folder}/stat`)
    .replace(/^.*\) /s, "")
    .split(" ");

const isRunnable = (thread: string): boolean => /^[RD]/.test(statOf(thread)[0] ?? "");

/** A named pipe, and the path by which readers opened it. */
export interface Sought {
  path: string;
  dev: number;
  ino: number;
}

export function stillHolds({ pid, fd }: Reader, { path, dev, ino }: Sought): boolean {
  const link = `/proc/${pid}/fd/${fd}`;
  // The name comes first, since a look at some file on a dead network share would hang.
  const stats = attempt(() => (readlinkSync(link).includes(basename(path)) ? statSync(link) : undefined));
  return stats?.ino === ino && stats.dev === dev;
}

export function readersOf(pipe: Sought): Reader[] {
  return others().flatMap((pid) =>
    numbersIn(`/proc/${pid}/fd`)
      .map((fd) => ({ pid, fd }))
      .filter((each) => stillHolds(each, pipe)),
  );
}

/** Undefined if it is doing something else, or we may not look. */
export function waitingIn({ pid, fd }: Reader): Waiting | undefined {
  for (const thread of threadsOf(pid)) {
    const [call, first, , room = 0] = read(`${thread}/syscall`).split(" ").map(Number);
    if (call === READ && first === fd) return { thread, room };
  }
  return undefined;
}

/** Whether every thread of a process is asleep. */
export function isIdle(pid: number): boolean {
  return !threadsOf(pid).some(isRunnable);
}

/** Whether it merely opened the pipe for one of `readers`, as a shell does for `command < .env`. */
export function isLending(lender: Reader, readers: readonly Reader[]): boolean {
  const isCopy = ({ pid, fd }: Reader): boolean =>
    pid === lender.pid ? fd === 0 && lender.fd !== 0 : processStat(pid)?.parent === lender.pid;
  return readers.some(isCopy) && !waitingIn(lender);
}

/** How many bytes a thread has read in its life. Infinite once it has ended. */
export function bytesReadBy(thread: string): number {
  return Number(/^rchar: (\d+)/.exec(read(`${thread}/io`))?.[1] ?? Infinity);
}

/**
 * Notes the threads that are waiting for a processor, in processes younger than ours: one may be halfway through
 * opening the pipe. The function that it gives says whether each has run since.
 */
export function noteRunnable(): () => boolean {
  const STARTED = 19;
  const since = Number(statOf("/proc/self")[STARTED]);
  const younger = others().filter((pid) => Number(statOf(`/proc/${pid}`)[STARTED]) >= since);
  const timeOf = (thread: string): string | undefined => read(`${thread}/schedstat`).split(" ")[0];
  let left = younger
    .flatMap(threadsOf)
    .filter(isRunnable)
    .map((thread) => ({ thread, time: timeOf(thread) }));
  return () => {
    left = left.filter(({ thread, time }) => timeOf(thread) === time && isRunnable(thread));
    return left.length === 0;
  };
}
