// Messages advise commands, and a command with no flag means the nearest vault. For any other, the advice needs one.

import { basename, isAbsolute } from "node:path";
import { VaultError } from "../base/errors.js";
import { shellWord } from "../system/path-text.js";
import { likelyVaultPath } from "../vault/file/path.js";
import { environmentOf, nearestVault, personalVaultPath } from "./locate.js";

const COMMAND_ON_A_VAULT =
  /`(env-vault (?:unlock|list|set|history|rollback|rotate|change-password|recipients|keychain|repair|resolve)\b[^`]*)`/g;

const aimed = new WeakSet<VaultError>();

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
  const hasVariable = Boolean(process.env.ENV_VAULT_FILE || process.env.ENV_VAULT_ENV);
  if (!hasVariable && finds(path, () => nearestVault() ?? personalVaultPath())) return undefined;
  if (finds(path, personalVaultPath)) return "-g";
  const env = environmentOf(basename(path));
  return env !== undefined && finds(path, () => nearestVault(env)) ? `-e ${env}` : `-f ${shellWord(path)}`;
}

/** `text`, with each command that it advises made to act on the vault at `path`. A grant has no path, and needs none. */
export function aimAt(path: string, text: string): string {
  const flag = isAbsolute(path) ? flagFor(path) : undefined;
  return flag === undefined ? text : text.replace(COMMAND_ON_A_VAULT, (_, command) => `\`${command} ${flag}\``);
}

/** Throws `error` with its advice aimed at `path`. The first to do so knows best which vault failed. */
export function throwAimed(path: string, error: unknown): never {
  if (!(error instanceof VaultError) || aimed.has(error)) throw error;
  const result = new VaultError(error.code, aimAt(path, error.message), error);
  aimed.add(result);
  throw result;
}
