// A file is replaced by renaming a draft over it. A draft of plaintext must not outlive a writer that is killed.

import { spawn } from "node:child_process";
import {
  closeSync,
  constants,
  fchownSync,
  fsyncSync,
  openSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { dirname } from "node:path";
import { cannot } from "../../../base/errors.js";
import { systemFunction } from "../../../system/libc.js";
import { replaceFile } from "../../../vault/file/commit.js";
import { acquireLock, lockFolderOf, sweepLock } from "../../../vault/file/write-lock.js";

const O_TMPFILE = 0o20000000 | constants.O_DIRECTORY;
const [AT_FDCWD, AT_SYMLINK_FOLLOW] = [-100, 0x400];

/** Its input ends only if we die. It then removes the drafts that bear our process id. */
const SWEEPER = `const [fs, folder, pid] = [require("node:fs"), ...process.argv.slice(1)];
process.stdin.resume().on("close", () => {
  for (const name of fs.readdirSync(folder)) if (name.split("-")[1] === pid) fs.rmSync(folder + "/" + name);
  fs.rmdirSync(folder);
});`;

/** Runs `write`, which gives its draft a name, beside a process that outlives us. */
async function withSweeper<T>(path: string, write: () => Promise<T>): Promise<T> {
  const sweeper = spawn(process.execPath, ["-e", SWEEPER, lockFolderOf(path), String(process.pid)], {
    env: {},
    stdio: ["pipe", "ignore", "ignore"],
    detached: true,
    windowsHide: true,
  }).on("error", () => {});
  try {
    return await write();
  } finally {
    sweeper.kill("SIGKILL");
  }
}

function attempt<T>(step: () => T): T | undefined {
  try {
    return step();
  } catch {
    return undefined;
  }
}

function syncFolder(path: string): void {
  const folder = openSync(path, "r");
  try {
    fsyncSync(folder);
  } finally {
    closeSync(folder);
  }
}

/**
 * On Linux a draft needs no name until it is whole, so not even a power cut, or the end of a container with the sweeper
 * in it, leaves a part behind. False, with nothing changed, where the system or the file system cannot do that.
 */
async function writeUnnamed(path: string, bytes: Buffer, check: () => void): Promise<boolean> {
  const linkat =
    process.platform === "linux" && systemFunction("int linkat(int, const char *, int, const char *, int)");
  const fd = linkat ? attempt(() => openSync(dirname(path), O_TMPFILE | constants.O_WRONLY, 0o600)) : undefined;
  if (!linkat || fd === undefined) return false;
  const name = (to: string): boolean => linkat(AT_FDCWD, `/proc/self/fd/${fd}`, AT_FDCWD, to, AT_SYMLINK_FOLLOW) === 0;
  // A link cannot replace a file, so the draft does have a name between these two calls.
  const replace = async (): Promise<boolean> => {
    const { claim, release } = await acquireLock(path);
    try {
      check();
      rmSync(claim);
      if (!name(claim)) return false;
      renameSync(claim, path);
      return true;
    } finally {
      await release();
    }
  };
  try {
    writeFileSync(fd, bytes);
    // A write under sudo must not take the file away from its owner.
    const old = statSync(path, { throwIfNoEntry: false });
    if (old && old.uid !== 0 && process.getuid?.() === 0) attempt(() => fchownSync(fd, old.uid, old.gid));
    fsyncSync(fd);
    if (!name(path) && !(await withSweeper(path, replace))) return false;
    // Some folders cannot be synced, or opened. The file is in place by now, so that is no failure to write it.
    attempt(() => syncFolder(dirname(path)));
    return true;
  } catch (error) {
    throw cannot(`write ${path}`, error);
  } finally {
    closeSync(fd);
  }
}

/** Writes a file with mode 0600, whole or not at all. `check` may refuse to replace one that is there. */
export async function writePlaintext(path: string, bytes: Buffer, check = (): void => {}): Promise<void> {
  sweepLock(path);
  if (await writeUnnamed(path, bytes, check)) return;
  await withSweeper(path, () =>
    replaceFile(path, () => {
      check();
      return { bytes };
    }),
  );
}
