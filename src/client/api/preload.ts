// What the modules share that load a vault before an application starts. They stand in for `env-vault run`, so they
// report and exit as that does.
import { writeSync } from "node:fs";
import type { VaultError } from "../../base/errors.js";
import { printable } from "../../base/printable.js";
import type { LoadEnvResult } from "./public-types.js";

function say(message: string): void {
  try {
    writeSync(2, `env-vault: ${printable(message)}\n`);
  } catch {
    // A closed stderr is no reason to keep the application from starting.
  }
}

export function warnOfSkipped({ skipped }: Pick<LoadEnvResult, "skipped">): void {
  for (const { name, reason } of skipped) say(`warning: Skipped ${name}: ${reason}.`);
}

export function exitWith({ message, exitCode }: Pick<VaultError, "message" | "exitCode">): never {
  say(message);
  process.exit(exitCode);
}
