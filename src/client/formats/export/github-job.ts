import { appendFileSync, fstatSync, statSync } from "node:fs";
import { devNull } from "node:os";
import { cannot, VaultError } from "../../../base/errors.js";

/** Whether what goes to stdout stays in a file, or is thrown away. A runner reads it from a pipe or a terminal. */
function isStdoutDiverted(): boolean {
  const stdout = fstatSync(1);
  if (stdout.isFile()) return true;
  return process.platform !== "win32" && stdout.isCharacterDevice() && stdout.rdev === statSync(devNull).rdev;
}

/** The job's `$GITHUB_ENV`. Refuses unless a runner will read the masks, which anywhere else are just the values. */
export function jobEnvironmentFile(): string {
  const { GITHUB_ACTIONS, GITHUB_ENV } = process.env;
  if (GITHUB_ACTIONS !== "true" || !GITHUB_ENV) {
    const sign = "GITHUB_ACTIONS is true and GITHUB_ENV is set";
    throw new VaultError("INVALID", `--mask works only in a step of GitHub Actions, where ${sign}.`);
  }
  if (!isStdoutDiverted()) return GITHUB_ENV;
  const why = "--mask appends to $GITHUB_ENV itself, and the runner has to see what it prints";
  throw new VaultError("INVALID", `${why}. Leave out the redirection.`);
}

export function appendToJob(path: string, lines: Uint8Array): void {
  try {
    appendFileSync(path, lines, { mode: 0o600 });
  } catch (error) {
    throw cannot(`append to ${path}`, error);
  }
}
