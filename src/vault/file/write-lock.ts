import { createHash, randomBytes } from "node:crypto";
import { existsSync, lchownSync, lstatSync, mkdirSync, readdirSync, rmdirSync, rmSync, statSync } from "node:fs";
import { type FileHandle, open, rm } from "node:fs/promises";
import { hostname } from "node:os";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { errnoOf, VaultError } from "../../base/errors.js";

/** A claim that has not been touched for this long is removed, even if a process with its id is alive. */
const STALE_MS = 8000;
const TOUCH_MS = 1000;
const GIVE_UP_MS = 50_000;
/** Host, process and a random part. Nothing else in the folder is ours to wait for or to remove. */
const CLAIM = /^[0-9a-f]{8}-\d+-[0-9a-f]{16}$/;

/**
 * A cross-process lock: a folder whose only file is the holder's claim. A writer fills its claim with the new content
 * and renames it into place, so one whose claim was removed as stale cannot commit. That makes a wrong guess about
 * staleness harmless.
 */
export interface Lock {
  claim: string;
  handle: FileHandle;
  /** Stops touching the claim. After the rename, a touch would pass for somebody else's change to the file. */
  settle(): Promise<void>;
  release(): Promise<void>;
}

function hostTag(): string {
  return createHash("sha256").update(hostname()).digest("hex").slice(0, 8);
}

function isGone(pid: number): boolean {
  try {
    process.kill(pid, 0);
    return false;
  } catch (error) {
    return errnoOf(error) === "ESRCH";
  }
}

function isStale(folder: string, name: string): boolean {
  const [host, pid] = name.split("-");
  if (host === hostTag() && isGone(Number(pid))) return true;
  const touched = lstatSync(join(folder, name), { throwIfNoEntry: false })?.mtimeMs;
  return touched !== undefined && Math.abs(Date.now() - touched) > STALE_MS;
}

export function lockFolderOf(path: string): string {
  return `${path}.env-vault-lock`;
}

function claimsIn(folder: string): string[] {
  // A cloned repository can hold a link by this name, to any folder of the user's.
  if (!lstatSync(folder).isDirectory()) {
    throw new VaultError("FAILED", `${folder} is in the way of the file's lock. Nothing was changed; remove it.`);
  }
  return readdirSync(folder).filter((name) => CLAIM.test(name));
}

/** Removes stale claims, and says whether that left the lock free. */
function clearStale(folder: string): boolean {
  for (const name of claimsIn(folder)) {
    if (!isStale(folder, name)) return false;
    rmSync(join(folder, name), { force: true });
  }
  return true;
}

function removeIfEmpty(folder: string): void {
  try {
    rmdirSync(folder);
  } catch {
    // The next holder is already in it.
  }
}

function makeFolder(folder: string): void {
  try {
    mkdirSync(folder, { mode: 0o700 });
  } catch (error) {
    if (errnoOf(error) === "EEXIST") return;
    throw error;
  }
  if (process.getuid?.() !== 0) return;
  try {
    // A write under sudo that is killed must not leave a lock that the project's owner cannot clear.
    const { uid, gid } = statSync(dirname(folder));
    if (uid !== 0) lchownSync(folder, uid, gid);
  } catch {
    // The file system has no owners, or the folder has just gone.
  }
}

async function claimIn(folder: string, name: string): Promise<Lock> {
  const claim = join(folder, name);
  const handle = await open(claim, "wx", 0o600);
  let touched: Promise<void> | undefined;
  const touch = setInterval(() => {
    touched = handle.utimes(new Date(), new Date()).catch(() => {});
  }, TOUCH_MS).unref();
  const settle = async (): Promise<void> => {
    clearInterval(touch);
    await touched;
  };
  const release = async (): Promise<void> => {
    clearInterval(touch);
    await handle.close().catch(() => {});
    // A claim that cannot be removed goes stale, now that nothing touches it.
    await rm(claim, { force: true }).catch(() => {});
    removeIfEmpty(folder);
  };
  return { claim, handle, settle, release };
}

/** The lock on `path`, if it is free. It counts as held for as long as the process `pid` lives and this one runs. */
export async function tryLock(path: string, pid = process.pid): Promise<Lock | undefined> {
  const folder = lockFolderOf(path);
  makeFolder(folder);
  let lock: Lock | undefined;
  try {
    if (!clearStale(folder)) return undefined;
    const name = `${hostTag()}-${pid}-${randomBytes(8).toString("hex")}`;
    lock = await claimIn(folder, name);
    // Of two that claim at once, at least one sees the other and steps back.
    if (claimsIn(folder).join() === name) return lock;
  } catch (error) {
    // The folder goes when its holder leaves. Windows reports one that is on its way out as forbidden.
    const leaving = errnoOf(error) === "ENOENT" || (process.platform === "win32" && errnoOf(error) === "EPERM");
    if (!leaving) {
      if (lock) await lock.release();
      else removeIfEmpty(folder);
      throw error;
    }
  }
  await lock?.release();
  return undefined;
}

/** Waits for the lock on `path`. It lives beside the file, the one place that every writer agrees on. */
export async function acquireLock(path: string): Promise<Lock> {
  const start = performance.now();
  for (let attempt = 1; performance.now() - start < GIVE_UP_MS; attempt++) {
    const lock = await tryLock(path);
    if (lock) return lock;
    await sleep(1 + Math.random() * Math.min(50, attempt * 4));
  }
  throw new VaultError("FAILED", `Other processes keep writing to ${path}. Nothing was changed; try again.`);
}

/** Clears away what a killed writer left beside `path`, without waiting for the next write to do so. */
export function sweepLock(path: string): void {
  try {
    if (clearStale(lockFolderOf(path))) removeIfEmpty(lockFolderOf(path));
  } catch {
    // As a rule there is no such folder. Anything else is for a writer to report.
  }
}

export function isLocked(path: string): boolean {
  return existsSync(lockFolderOf(path));
}
