// Finding a vault, reading its layers and checking them all ask about the same few files. Within one look the system is
// asked once about each, so a request also sees each file in one state.
import { type BigIntStats, lstatSync, realpathSync, statSync } from "node:fs";

/** What each question has been answered in the look that is under way. It is made anew, so that it dies young. */
let look: Map<unknown, Map<string, unknown>> | undefined;

/** Runs `task`, which must change no file that it looks at. What comes after its first `await` is outside the look. */
export function inOneLook<T>(task: () => T): T {
  if (look) return task();
  look = new Map();
  try {
    return task();
  } finally {
    look = undefined;
  }
}

/** Gives a function that calls `ask` once a look for each path. An error is not remembered. */
function oncePerLook<T>(ask: (path: string) => T): (path: string) => T {
  return (path) => {
    if (!look) return ask(path);
    const memory = look.get(ask) ?? new Map<string, unknown>();
    look.set(ask, memory);
    if (!memory.has(path)) memory.set(path, ask(path));
    return memory.get(path) as T;
  };
}

const IF_THERE = { bigint: true, throwIfNoEntry: false } as const;

/** Of the file at `path`, or of the link that is there. Undefined if there is neither. */
export const linkStatsOf = oncePerLook((path): BigIntStats | undefined => lstatSync(path, IF_THERE));

/** Of the file at `path`, or of the one that a link there leads to. Undefined if there is none. */
export const statsOf = oncePerLook((path): BigIntStats | undefined => {
  const stats = linkStatsOf(path);
  return stats?.isSymbolicLink() ? statSync(path, IF_THERE) : stats;
});

export const realPathOf = oncePerLook((path) => realpathSync.native(path));

function isFound(ask: typeof statsOf, path: string): boolean {
  try {
    return ask(path) !== undefined;
  } catch {
    return false;
  }
}

export const exists = (path: string): boolean => isFound(statsOf, path);

/** Like {@link exists}, but a link that leads nowhere counts. */
export const isThere = (path: string): boolean => isFound(linkStatsOf, path);
