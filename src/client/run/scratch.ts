import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { cannot } from "../../base/errors.js";
import { folderFrom } from "../../system/folders.js";
import type { Wrapper } from "./launch.js";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/** A new private folder, which the caller removes. */
export function makeScratchFolder(): string {
  try {
    // The runtime folder is in memory, and is emptied at logout even if we are killed.
    return mkdtempSync(join(folderFrom("XDG_RUNTIME_DIR") ?? tmpdir(), "env-vault-run-"));
  } catch {
    return mkdtempSync(join(tmpdir(), "env-vault-run-"));
  }
}

/** Without a listener, a signal just before the child starts or after it ends would end us and leave files behind. */
export async function holdingSignals<T>(use: () => Promise<T>): Promise<T> {
  const hold = (): void => {};
  for (const signal of SIGNALS) process.on(signal, hold);
  try {
    return await use();
  } finally {
    for (const signal of SIGNALS) process.off(signal, hold);
  }
}

/** Lends a private folder for as long as `use` runs. */
export function withScratchFolder<T>(use: (folder: string) => Promise<T>): Promise<T> {
  return holdingSignals(async () => {
    let folder: string | undefined;
    try {
      folder = makeScratchFolder();
      return await use(folder);
    } catch (error) {
      throw cannot("prepare temporary files", error);
    } finally {
      if (folder) rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
    }
  });
}

/** Writes each value to a file of its own, and sets the variable that it is listed under to that file's path. */
export function withValueFiles(values: ReadonlyMap<string, Uint8Array>): Wrapper {
  return (launch, next) =>
    withScratchFolder((folder) => {
      const variables = new Map(launch.variables);
      for (const [index, [name, value]] of [...values].entries()) {
        const path = join(folder, `${index}-${name.replaceAll("/", "_").slice(-200)}`);
        writeFileSync(path, value, { mode: 0o600, flag: "wx" });
        variables.set(name, path);
      }
      return next({ ...launch, variables, temporary: [...(launch.temporary ?? []), `${folder}/`] });
    });
}
