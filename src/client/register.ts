// `node --import env-vault/register app.js`. It stands in for `env-vault run`, so it reports and exits as that does.
import { writeSync } from "node:fs";
import { printable } from "../base/printable.js";
import { loadEnv, type VaultError } from "./index.js";

function say(message: string): void {
  try {
    writeSync(2, `env-vault: ${printable(message)}\n`);
  } catch {
    // A closed stderr is no reason to keep the application from starting.
  }
}

try {
  for (const { name, reason } of (await loadEnv()).skipped) say(`warning: Skipped ${name}: ${reason}.`);
} catch (error) {
  const { message, exitCode } = error as VaultError;
  say(message);
  process.exit(exitCode);
}
