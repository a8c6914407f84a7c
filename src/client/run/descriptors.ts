import { fstatSync, readdirSync, readlinkSync, type Stats, statSync, writeSync } from "node:fs";
import { errnoOf } from "../../base/errors.js";
import { systemFunction } from "../../system/libc.js";

/** Node marks the descriptors up to here as close-on-exec when it starts, and takes those that are free. */
const LAST_MARKED_FD = 16;
/** Shells number their own below this. */
const LAST_GUESSED_FD = 255;
const F_GETFD = 1;
/** `struct pipe_fdinfo` in Apple's sys/proc_info.h. */
const PIPE_INFO = { flavor: 6, size: 184, handle: 160, peer: 168 };

/** A call of `fcntl`. It must be declared variadic: Apple's processors pass such arguments on the stack. */
export function loadFcntl(): ((fd: number, command: number, argument?: number) => number) | undefined {
  const fcntl = systemFunction("int fcntl(int fd, int command, ...)");
  return fcntl && ((fd, command, argument = 0) => fcntl(fd, command, "int", argument));
}

function listed(folder: string): number[] | undefined {
  try {
    return readdirSync(folder).map(Number);
  } catch {
    return undefined;
  }
}

/** A name that both ends of a pipe share. On macOS each end has an inode of its own, so the kernel is asked. */
function pipeName(fd: number, { ino }: Stats): string {
  const ask = systemFunction("int proc_pidfdinfo(int pid, int fd, int flavor, void *info, int size)");
  const info = Buffer.alloc(PIPE_INFO.size);
  if (ask?.(process.pid, fd, PIPE_INFO.flavor, info, info.length) !== info.length) return `pipe:${ino}`;
  return `pipe:${[info.readBigUInt64LE(PIPE_INFO.handle), info.readBigUInt64LE(PIPE_INFO.peer)].sort()}`;
}

function isReadOnly(pipe: number): boolean {
  try {
    writeSync(pipe, "");
    return false;
  } catch (error) {
    return errnoOf(error) === "EBADF";
  }
}

/** What /proc would call a descriptor, as far as it matters here. */
function describe(fd: number): string {
  const stats = fstatSync(fd);
  // A kqueue passes for a pipe with no permissions, and Linux's counterparts have no type.
  if (stats.isFIFO() ? !(stats.mode & 0o777) : stats.mode <= 0o7777) return "anon_inode:";
  if (stats.isFIFO()) return pipeName(fd, stats);
  return stats.isCharacterDevice() && stats.rdev === statSync("/dev/null").rdev ? "/dev/null" : "file";
}

/** What each open descriptor above the three streams leads to. */
function openDescriptors(): Map<number, string> {
  const inProc = listed("/proc/self/fd");
  const candidates = inProc ?? listed("/dev/fd") ?? Array.from({ length: LAST_GUESSED_FD + 1 }, (_, fd) => fd);
  const targets = new Map<number, string>();
  for (const fd of candidates) {
    try {
      if (fd > 2) targets.set(fd, inProc ? readlinkSync(`/proc/self/fd/${fd}`) : describe(fd));
    } catch {
      // It is not open, like the listing's own descriptor by now.
    }
  }
  return targets;
}

/**
 * The descriptors that our caller opened for the command, as with `3<file` or `<(...)`, and that the command would lose
 * unless it is handed them. One that cannot be told from Node's own is handed over too.
 */
export function inheritedDescriptors(): number[] {
  if (process.platform === "win32") return [];
  const open = [...openDescriptors()];
  // Node's pipes come after its first event queue, and it holds both ends. A caller may pass one end twice.
  const firstQueue = Math.min(...open.filter(([, target]) => target.startsWith("anon_inode:")).map(([fd]) => fd));
  const isNodesPipe = (target: string): boolean => {
    const ends = open.filter(([fd, same]) => fd > firstQueue && same === target);
    return ends.length === 2 && ends.filter(([fd]) => isReadOnly(fd)).length === 1;
  };
  const isNodes = (target: string): boolean =>
    target.startsWith("pipe:") ? isNodesPipe(target) : /^(anon_inode:|\/dev\/null$|\/$)/.test(target);
  // Elsewhere a child gets the higher ones by itself. On macOS, Node has all closed that it is not told of.
  const needsHandingOver = (fd: number): boolean =>
    fd <= LAST_MARKED_FD || (process.platform === "darwin" && !loadFcntl()?.(fd, F_GETFD));
  return open.filter(([fd, target]) => !isNodes(target) && needsHandingOver(fd)).map(([fd]) => fd);
}
