import { basename, dirname, join } from "node:path";
import { cannot, errnoOf, VaultError } from "../../base/errors.js";
import { realPathOf } from "../../system/one-look.js";

/** The error for a vault file that could not be opened. */
export function unreadable(path: string, error: unknown): VaultError {
  const errno = errnoOf(error);
  if (errno === "ENOENT" || errno === "ENOTDIR") {
    return new VaultError("NO_VAULT", `There is no vault at ${path}. Run \`env-vault init\` to make one.`);
  }
  if (errno !== "EACCES" && errno !== "EPERM") return cannot(`read ${path}`, error);
  return new VaultError("DENIED", `Cannot read ${path}: permission denied.`, { reason: "unreadable", vault: path });
}

/** Like {@link realVaultPath}, for a file that may be gone or may not exist yet. */
export function likelyVaultPath(path: string): string {
  try {
    return realPathOf(path);
  } catch {
    return path === dirname(path) ? path : join(likelyVaultPath(dirname(path)), basename(path));
  }
}

/** The one path by which a vault is known. Writing there is what keeps a symlinked vault a symlink. */
export function realVaultPath(path: string): string {
  try {
    return realPathOf(path);
  } catch (error) {
    throw unreadable(path, error);
  }
}
