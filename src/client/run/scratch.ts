import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { cannot } from "../../base/errors.js";
import { folderFrom } from "../../system/folders.js";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

function makeFolder(): string {
  try {
    // The runtime folder is in memory, and is emptied at logout even if we are killed.
    return mkdtempSync(join(folderFrom("XDG_RUNTIME_DIR") ?? tmpdir(), "env-vault-run-"));
  } catch {
    return mkdtempSync(join(tmpdir(), "env-vault-run-"));
  }
}

/** Lends a private folder for as long as `use` runs. */
export async function withScratchFolder<T>(use: (folder: string) => Promise<T>): Promise<T> {
  // Without a listener, a signal just before the child starts would end us and leave the files behind.
  const hold = (): void => {};
  for (const signal of SIGNALS) process.on(signal, hold);
  let folder: string | undefined;
  try {
    folder = makeFolder();
    return await use(folder);
  } catch (error) {
    throw cannot("prepare temporary files", error);
  } finally {
    if (folder) rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
    for (const signal of SIGNALS) process.off(signal, hold);
  }
}

/** Writes each value to a file of its own. Gives each one's path, in place of the value. */
export function writeValueFiles(folder: string, values: ReadonlyMap<string, Uint8Array>): Map<string, Uint8Array> {
  return new Map(
    [...values].map(([name, value], index) => {
      const path = join(folder, `${index}-${name.replaceAll("/", "_").slice(-200)}`);
      writeFileSync(path, value, { mode: 0o600, flag: "wx" });
      return [name, Buffer.from(path)];
    }),
  );
}
