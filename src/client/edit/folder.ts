import { spawn } from "node:child_process";
import { mkdtempSync, rmSync, statfsSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { cannot } from "../../base/errors.js";
import { folderFrom } from "../../system/folders.js";
import { helperEnvironment } from "../../system/programs.js";

/** Linux's numbers for tmpfs and ramfs. */
const IN_MEMORY = [0x01021994, 0x858458f6];

/** Its input ends when we do, however that comes about. */
const SWEEPER = `# env-vault edit
trap '' INT QUIT TERM HUP
read -r _ || rm -rf -- "$1"`;

function isInMemory(path: string): boolean {
  try {
    return process.platform === "linux" && IN_MEMORY.includes(statfsSync(path).type);
  } catch {
    return false;
  }
}

function makeFolder(): string {
  const runtime = folderFrom("XDG_RUNTIME_DIR");
  const usual = [...(runtime ? [runtime] : []), tmpdir()];
  let failure: unknown;
  for (const parent of [...[...usual, "/dev/shm"].filter(isInMemory), ...usual]) {
    try {
      return mkdtempSync(join(parent, "env-vault-edit-"));
    } catch (error) {
      failure = error;
    }
  }
  throw cannot("make a private folder for the editor", failure);
}

/** Lends a private folder, in memory if there is such a place. It goes with all that is in it, even if we are killed. */
export async function withPrivateFolder<T>(use: (folder: string) => Promise<T>): Promise<T> {
  const folder = makeFolder();
  const remove = (): void => rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  // In a session of its own, so that it outlives whatever is sent to our process group.
  const sweeper =
    process.platform === "win32"
      ? undefined
      : spawn("/bin/sh", ["-c", SWEEPER, "sh", folder], {
          env: helperEnvironment(),
          stdio: ["pipe", "ignore", "ignore"],
          detached: true,
        }).on("error", () => {});
  sweeper?.stdin.on("error", () => {});
  try {
    return await use(folder);
  } finally {
    // If this fails, as while an editor still writes there, the sweeper has another try when we end.
    sweeper?.unref();
    remove();
    sweeper?.stdin.end("\n");
  }
}
