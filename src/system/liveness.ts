// macOS and the BSDs refuse a connection alike when nobody listens and when the listener's queue is full. So there a
// listener also holds a named pipe open beside its socket. Unlike a pid in a file, that ends with the process.

import { closeSync, fstatSync, lstatSync, rmSync } from "node:fs";
import { hasReader, openNewFifo } from "./fifo.js";

const NEEDED = process.platform !== "linux" && process.platform !== "win32";

function markOf(address: string): string {
  return `${address}.alive`;
}

/** Marks the socket at `address` as having a listener, until this process ends or calls the function that it gets. */
export function markAlive(address: string): () => void {
  if (!NEEDED) return () => {};
  const path = markOf(address);
  rmSync(path, { force: true });
  const fd = openNewFifo(path);
  return () => {
    if (fd === undefined) return;
    // By now the path may be a successor's.
    if (lstatSync(path, { throwIfNoEntry: false })?.ino === fstatSync(fd).ino) rmSync(path, { force: true });
    closeSync(fd);
  };
}

/** Whether a socket that refuses connections has a listener all the same. */
export function isMarkedAlive(address: string): boolean {
  try {
    return NEEDED && lstatSync(address).isSocket() && hasReader(markOf(address));
  } catch {
    return false;
  }
}
