import { chmodSync, lstatSync, readFileSync, readlinkSync, realpathSync, type Stats, statSync } from "node:fs";
import { basename, dirname, isAbsolute, join } from "node:path";
import { VaultError } from "../base/errors.js";
import { isDefaultFolder } from "./socket-address.js";

const STICKY = 0o1000;
/** What a user namespace shows as the owner of files from outside it, such as the root folder. */
const OVERFLOW_UID = 65534;
/** The group that all users have as their own: `staff` on macOS, and `users` on some kinds of Linux. */
const EVERYONES_GID = process.platform === "darwin" ? 20 : 100;

function isOursOrRoots({ uid }: Stats): boolean {
  return uid === process.getuid?.() || uid === 0;
}

/** Where that uid is mapped, it is the real user `nobody`, who gets no more trust than any other. */
function isFromOutside({ uid }: Stats): boolean {
  if (uid !== OVERFLOW_UID) return false;
  try {
    const ranges = [...readFileSync("/proc/self/uid_map", "utf8").matchAll(/(\d+) +\d+ +(\d+)/g)];
    return !ranges.some(([, first, count]) => uid >= Number(first) && uid < Number(first) + Number(count));
  } catch {
    return false;
  }
}

/** The user's own group is let pass, because many systems give each user one and make folders writable by it. */
function letsOthersRename({ mode, gid }: Stats): boolean {
  const isOwn = gid === process.getgid?.() && gid !== EVERYONES_GID;
  const byGroup = (mode & 0o020) !== 0 && !isOwn && gid !== 0 && gid !== OVERFLOW_UID;
  return (byGroup || (mode & 0o002) !== 0) && !(mode & STICKY);
}

function unsafe(path: string, cause: string, remedy = "Remove it"): VaultError {
  const advice = `${remedy}, or set ENV_VAULT_SOCK to a path in a folder of your own with mode 0700`;
  return new VaultError("DENIED", `Refusing to use ${path} for the daemon's socket: ${cause}. ${advice}.`);
}

/** Resolves `path` as the kernel would, and refuses any folder or link on the way that another user could swap. */
function follow(path: string, goal: string): { real: string; stats: Stats } {
  if (path === dirname(path)) return { real: path, stats: lstatSync(path) };
  const parent = follow(dirname(path), goal);
  if (letsOthersRename(parent.stats)) {
    throw unsafe(goal, `other users can write to ${parent.real}`, "Run `chmod go-w` on that folder");
  }
  const real = join(parent.real, basename(path));
  const stats = lstatSync(real);
  if (!isOursOrRoots(stats) && !isFromOutside(stats)) {
    throw real === goal ? foreignSocket(goal) : unsafe(goal, `${real} belongs to another user`, "Check HOME");
  }
  if (!stats.isSymbolicLink()) return { real, stats };
  const target = readlinkSync(real);
  return follow(isAbsolute(target) ? target : `${parent.real}/${target}`, goal);
}

/**
 * Checks that no other user could swap `folder` or anything of ours in it. Says whether they could add to it.
 * Our default folder is set back to 0700 if it has been loosened.
 */
export function checkFolder(folder: string): { shared: boolean } {
  // This reports a loop of links, which `follow` would never leave.
  statSync(folder);
  const { real, stats } = follow(folder, folder);
  if (!isOursOrRoots(stats)) throw foreignSocket(real);
  if (stats.mode & 0o077 && stats.uid === process.getuid?.() && isDefaultFolder(folder)) {
    if (lstatSync(folder).isDirectory()) {
      chmodSync(real, 0o700);
      return { shared: false };
    }
  }
  const shared = (stats.mode & 0o022) !== 0;
  if (shared && !(stats.mode & STICKY)) throw unsafe(real, "other users can write to it", "Run `chmod 700` on it");
  return { shared };
}

/**
 * Checks a Unix socket before a client connects. `lent` is another user's socket in a folder that only we can write to,
 * as when a grant is mounted into a container: it may serve secrets, but must never be sent one.
 */
export function checkSocket(path: string): "ours" | "lent" {
  const { shared } = checkFolder(dirname(path));
  const stats = lstatSync(path);
  if (stats.isSymbolicLink() && isOursOrRoots(stats)) return checkSocket(realpathSync.native(path));
  if (isOursOrRoots(stats)) return "ours";
  // In the default folder it may have been planted while the folder was loose.
  if (shared || !stats.isSocket() || isDefaultFolder(dirname(path))) throw foreignSocket(path);
  return "lent";
}

/** The refusal of a socket, pipe or folder that is somebody else's. */
export function foreignSocket(path: string): VaultError {
  return unsafe(path, "it belongs to another user");
}
