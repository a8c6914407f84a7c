import { Secret } from "../../base/secret.js";
import { systemFunction } from "../../system/libc.js";
import { protectKeysWith } from "../../vault/keys/keys.js";

/** Has every key locked out of swap from now on. Gives a function that says whether that has always worked. */
export function lockKeysInMemory(): () => boolean {
  const windows = process.platform === "win32";
  const lock = systemFunction(`int ${windows ? "VirtualLock" : "mlock"}(const void *address, size_t length)`);
  let working = true;
  const protect = (block: Uint8Array): void => {
    const result = lock?.(block, block.length);
    if (result === undefined || (result === 0) === windows) working = false;
  };
  protect(Secret.allocate(1).bytes);
  protectKeysWith(protect);
  return () => working;
}
