import { existsSync, fstatSync, renameSync, statSync } from "node:fs";
import { type FileHandle, open } from "node:fs/promises";
import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { causeOf, errnoOf, VaultError } from "../../base/errors.js";
import { isHeldOpen, RETRIES, RETRY_MS } from "./held-open.js";
import { Stamp } from "./load.js";
import { acquireLock, type Lock } from "./write-lock.js";

/** New content for a file. */
export interface Replacement {
  bytes: Buffer;
  /** Asked at the last moment. False starts the write over: git, for one, does not take our lock. */
  stillValid?(): boolean;
  /** Called in the same tick as the rename, so that no reader in this process sees one without the other. */
  committed?(stamp: Stamp): void;
}

const ATTEMPTS = 8;

/** Windows cannot open a folder, nor can anyone who may write to it but not list it. */
async function openFolder(path: string): Promise<FileHandle | undefined> {
  if (process.platform === "win32") return undefined;
  return open(dirname(path), "r").catch((error: unknown) => {
    if (errnoOf(error) !== "EACCES" && errnoOf(error) !== "EPERM") throw error;
    return undefined;
  });
}

/** The steps after the rename. From here on, no failure may claim that nothing was changed. */
async function confirm(
  path: string,
  file: FileHandle,
  folder: FileHandle | undefined,
  replacement: Replacement,
): Promise<void> {
  try {
    replacement.committed?.(new Stamp(fstatSync(file.fd, { bigint: true }), replacement.bytes));
    await folder?.sync();
  } catch (error) {
    // Some file systems cannot sync a folder.
    if (errnoOf(error) === "EINVAL" || errnoOf(error) === "ENOTSUP") return;
    const message = `${path} was written, but the disk did not confirm it: ${causeOf(error)}.`;
    throw new VaultError("FAILED", message, { reason: "outcome-unknown" });
  }
}

/** False if another program has the file open, and there is time to try again. */
function renamed(claim: string, path: string, mayRetry: boolean): boolean {
  try {
    renameSync(claim, path);
    return true;
  } catch (error) {
    if (!isHeldOpen(error)) throw error;
    if (mayRetry) return false;
    throw new Error("it is read-only, or another program such as a virus scanner keeps it open");
  }
}

async function commit(path: string, { claim, handle, settle }: Lock, replacement: Replacement): Promise<boolean> {
  await handle.writeFile(replacement.bytes);
  // A write under sudo must not take the file away from its owner.
  const old = process.getuid?.() === 0 ? statSync(path, { throwIfNoEntry: false }) : undefined;
  if (old && old.uid !== 0) await handle.chown(old.uid, old.gid).catch(() => {});
  await handle.sync();
  const folder = await openFolder(path);
  try {
    await settle();
    for (let retries = RETRIES; ; retries--) {
      if (replacement.stillValid?.() === false) return false;
      if (renamed(claim, path, retries > 0)) break;
      await sleep(RETRY_MS);
    }
    await confirm(path, handle, folder, replacement);
    return true;
  } catch (error) {
    if (error instanceof VaultError) throw error;
    if (!existsSync(claim)) return false;
    throw error;
  } finally {
    await folder?.close().catch(() => {});
  }
}

/**
 * Replaces a file durably and atomically, with mode 0600. `prepare` runs under the file's lock, perhaps more than once,
 * and gives undefined to leave the file as it is.
 */
export async function replaceFile(
  path: string,
  prepare: () => Replacement | undefined | Promise<Replacement | undefined>,
): Promise<void> {
  try {
    for (let attempt = 1; attempt <= ATTEMPTS; attempt++) {
      const lock = await acquireLock(path);
      try {
        const replacement = await prepare();
        if (!replacement || (await commit(path, lock, replacement))) return;
      } finally {
        await lock.release();
      }
      await sleep(attempt * 20);
    }
  } catch (error) {
    if (error instanceof VaultError) throw error;
    throw new VaultError("FAILED", `Cannot write ${path}: ${causeOf(error)}. Nothing was changed.`);
  }
  throw new VaultError("FAILED", `Something else keeps changing ${path}. Nothing was changed; try again.`);
}
