// Messages advise commands, and a command with no flag means the nearest vault. For any other, the advice needs one.

import { basename, isAbsolute } from "node:path";
import { causeOf, VaultError } from "../base/errors.js";
import type { Spell, Wording } from "../base/next-step.js";
import { plainly, wordStep } from "../base/next-step.js";
import { shellWord } from "../system/path-text.js";
import { variable } from "../system/surroundings.js";
import { likelyVaultPath } from "../vault/file/path.js";
import { environmentOf, nearestVault, personalVaultPath } from "./locate.js";

function finds(path: string, locate: () => string | undefined): boolean {
  try {
    const found = locate();
    return found !== undefined && likelyVaultPath(found) === likelyVaultPath(path);
  } catch {
    return false;
  }
}

/** The flag that chooses the vault at `path` from here, if it takes one. */
function flagFor(path: string): string | undefined {
  // A variable may have been set for this command alone, or for the next one too. A flag is right either way.
  const hasVariable = Boolean(variable("ENV_VAULT_FILE") || variable("ENV_VAULT_ENV"));
  if (!hasVariable && finds(path, () => nearestVault() ?? personalVaultPath())) return undefined;
  if (finds(path, personalVaultPath)) return "-g";
  const env = environmentOf(basename(path));
  return env !== undefined && finds(path, () => nearestVault(env)) ? `-e ${env}` : `-f ${shellWord(path)}`;
}

/** Spells commands so that they act on the vault at `path`. A grant has no path, and needs no flag. */
export function commandsOn(path: string | undefined): Spell {
  return (command) => {
    const flag = path !== undefined && isAbsolute(path) ? flagFor(path) : undefined;
    return plainly(flag === undefined ? command : `${command} ${flag}`);
  };
}

/** A failure in words, with its next step spelt for the vault that it is about, or else for the one at `path`. */
export function explain(error: unknown, path?: string, wording?: Wording): string {
  if (!(error instanceof VaultError) || !error.next) return causeOf(error);
  return `${error.fact} ${wordStep(error.next, error.names[0], commandsOn(error.vault ?? path), wording)}`;
}

/** `error` with a finished message, for an application that will show it as it is. */
export function reworded(error: VaultError, wording: Wording, path?: string): VaultError {
  return Object.assign(error, { message: explain(error, path, wording) });
}
