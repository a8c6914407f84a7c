import { basename, relative } from "node:path";
import { likelyVaultPath } from "../vault/file/path.js";
import { ownerOf } from "./local-layer.js";
import { BASE_ENVIRONMENT, environmentOf, locateVault, PROJECT_VAULT, personalVaultPath } from "./locate.js";

/** What to call a layer in a table: its environment where `--env` reaches it from here, and otherwise its path. */
export function layerName(path: string): string {
  const owner = ownerOf(path);
  if (owner !== undefined) return `${layerName(owner)}.local`;
  const env = basename(path) === PROJECT_VAULT ? BASE_ENVIRONMENT : environmentOf(basename(path));
  try {
    if (env !== undefined && likelyVaultPath(locateVault({ env })) === path) return env;
  } catch {
    // No environment of that name is in reach.
  }
  return path === likelyVaultPath(personalVaultPath()) ? "personal" : relative(process.cwd(), path);
}
