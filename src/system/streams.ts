import { fstatSync, writeSync } from "node:fs";
import { errnoOf } from "../base/errors.js";

export function isTerminal(fd: number): boolean {
  try {
    return fstatSync(fd).isCharacterDevice() && process.getBuiltinModule("node:tty").isatty(fd);
  } catch {
    return false;
  }
}

/** Writes at once and in full. Setting up `process.stdout` costs milliseconds, and changes a pipe's mode for everyone. */
export function writeAll(fd: number, data: Uint8Array | string): void {
  // A Windows console takes UTF-16, and only the stream converts to that.
  if (process.platform === "win32" && isTerminal(fd)) {
    (fd === 1 ? process.stdout : process.stderr).write(data);
    return;
  }
  const bytes = typeof data === "string" ? Buffer.from(data) : data;
  for (let at = 0; at < bytes.length; ) {
    try {
      at += writeSync(fd, bytes, at);
    } catch (error) {
      if (errnoOf(error) !== "EAGAIN") throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2);
    }
  }
}
