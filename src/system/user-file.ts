import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { cannot, VaultError } from "../base/errors.js";
import { MIB } from "../base/units.js";

/** The error for input over its limit. `size` is left out where reading stopped early. */
export function tooLarge(what: string, limit: number, size?: number): VaultError {
  const found = size === undefined ? `over ${limit} bytes` : `${size} bytes`;
  return new VaultError("INVALID", `${what} is ${found}. The limit is ${Math.round(limit / MIB)} MiB.`);
}

/** Reads a file that the user named, which may be a pipe, as from `<(command)`. Stops as soon as it is over `limit`. */
export function readUserFile(path: string, limit: number, what = path): Buffer {
  let fd: number | undefined;
  try {
    fd = openSync(path, "r");
    const { size } = fstatSync(fd);
    if (size > limit) throw tooLarge(what, limit, size);
    const chunks: Buffer[] = [];
    for (let total = 0; total <= limit; ) {
      const chunk = Buffer.allocUnsafeSlow(total === 0 && size > 0 ? size : 16_384);
      const length = readSync(fd, chunk);
      if (length === 0) return Buffer.concat(chunks);
      chunks.push(chunk.subarray(0, length));
      total += length;
    }
    throw tooLarge(what, limit);
  } catch (error) {
    throw cannot(`read ${path}`, error, "INVALID");
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}
