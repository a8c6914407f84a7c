// Windows refuses to rename a file while anyone, such as a virus scanner, has it or its target open.

import { renameSync } from "node:fs";
import { errnoOf } from "../../base/errors.js";

export const RETRY_MS = 100;
/** 30 s: less than other writers wait for the lock, and than a client waits for a write. */
export const RETRIES = 300;
/** 2 s, where the whole process has to wait. */
const BLOCKING_RETRIES = 20;

/** Whether a rename failed in a way that passes when the file is closed. */
export function isHeldOpen(error: unknown): boolean {
  return process.platform === "win32" && ["EPERM", "EACCES", "EBUSY"].includes(errnoOf(error) ?? "");
}

/** A rename for code that cannot await. */
export function renamePatiently(from: string, to: string, retries = BLOCKING_RETRIES): void {
  try {
    renameSync(from, to);
  } catch (error) {
    if (!isHeldOpen(error) || retries === 0) throw error;
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, RETRY_MS);
    renamePatiently(from, to, retries - 1);
  }
}
