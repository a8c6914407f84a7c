import { spawnSync } from "node:child_process";
import { constants, openSync, rmSync } from "node:fs";
import { Socket } from "node:net";
import type { Readable } from "node:stream";
import { childEnvironment } from "./environment.js";

/**
 * A real pipe for a child's output, by way of `path` in a private folder. Node's own are socket pairs, on which a
 * script's `> /dev/stderr` fails. Undefined where those will have to do. The caller closes `writer`.
 */
export function makePipe(path: string): { reader: Readable; writer: number } | undefined {
  if (process.platform !== "linux" || spawnSync("mkfifo", [path], { env: childEnvironment() }).status !== 0)
    return undefined;
  const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  const writer = openSync(path, "w");
  rmSync(path);
  return { reader: new Socket({ fd, writable: false }), writer };
}
