import { spawnSync } from "node:child_process";
import { closeSync, constants, lstatSync, openSync, rmSync } from "node:fs";
import { Socket } from "node:net";
import type { Readable } from "node:stream";
import { childEnvironment } from "./environment.js";
import { programPath } from "./programs.js";

/** Makes a named pipe that only we may use. Says whether it could. */
export function makeFifo(path: string): boolean {
  try {
    return spawnSync(programPath("mkfifo"), ["-m", "600", path], { env: childEnvironment() }).status === 0;
  } catch {
    return false;
  }
}

/** Makes a named pipe, and opens it for reading. Undefined where that cannot be done. */
export function openNewFifo(path: string): number | undefined {
  try {
    return makeFifo(path) ? openSync(path, constants.O_RDONLY | constants.O_NONBLOCK) : undefined;
  } catch {
    return undefined;
  }
}

/** Whether any process has the named pipe at `path` open for reading, or is waiting to. */
export function hasReader(path: string): boolean {
  try {
    if (!lstatSync(path).isFIFO()) return false;
    // With no reader, this fails at once.
    closeSync(openSync(path, constants.O_WRONLY | constants.O_NONBLOCK));
    return true;
  } catch {
    return false;
  }
}

/**
 * A real pipe for a child's output, by way of `path` in a private folder. Node's own are socket pairs, on which a
 * script's `> /dev/stderr` fails under Linux. Undefined where those will have to do. The caller closes `writer`.
 */
export function makePipe(path: string): { reader: Readable; writer: number } | undefined {
  const fd = process.platform === "linux" ? openNewFifo(path) : undefined;
  if (fd === undefined) return undefined;
  const writer = openSync(path, "w");
  rmSync(path);
  return { reader: new Socket({ fd, writable: false }), writer };
}
