// What a shell's prompt finds, as far as that can be told without a value.

import type { VaultState } from "../../protocol/events.js";
import { linkStatsOf, statsOf } from "../../system/one-look.js";
import { realVaultPath } from "../../vault/file/path.js";
import { loadVaultFile } from "../../vault/file/read-ahead.js";
import { commandsOn } from "../advice.js";
import { localLayerOf, ownerOf } from "../local-layer.js";
import { locateVault, nearestVault, withDefaults } from "../locate.js";
import { Allowance } from "./allowance.js";

/** One of the files that would be read. */
export type LayerState = Pick<VaultState, "vault" | "locked" | "confirm">;

/** The real paths of the vaults that this folder means. The personal one is no project's, and loads only if named. */
export function projectVaultsHere(): string[] {
  const choices = withDefaults({});
  const isMeant = choices.some(({ file, env }) => file !== undefined || nearestVault(env) !== undefined);
  return isMeant || nearestVault() ? choices.map((choice) => realVaultPath(locateVault(choice))) : [];
}

function stampOf(path: string): string {
  const stats = statsOf(path) ?? linkStatsOf(path);
  return stats ? [stats.ino, stats.size, stats.mtimeNs, stats.ctimeNs].join() : "";
}

/** Text that differs whenever the answer may, other than by an expiry. */
export function factsOf(layers: readonly LayerState[]): string {
  return JSON.stringify(
    layers.map(({ vault, locked, confirm }) => {
      return [vault, locked, confirm, stampOf(vault), stampOf(localLayerOf(vault)), new Allowance(vault).text];
    }),
  );
}

/** Why nothing is to be loaded, if so. It is empty where the user has said no, and need not hear of it again. */
export function whyNotLoaded(layers: readonly LayerState[]): string | undefined {
  const top = layers.findLast(({ vault }) => ownerOf(vault) === undefined)?.vault ?? "";
  const spell = commandsOn(top);
  // A push can give an allowed vault a new base, so each needs its own allowance. A local layer is the user's own.
  for (const { vault, locked } of layers.filter((layer) => ownerOf(layer.vault) === undefined).reverse()) {
    const allowance = new Allowance(vault);
    if (allowance.isDenied && vault === top) return "";
    if (!allowance.isGiven || !(locked || allowance.covers(loadVaultFile(vault).document.keyId))) {
      const fact = allowance.isGiven ? "is not the vault that you allowed" : "is not allowed to set variables";
      return `${vault} ${fact}. Run ${spell("allow")} to load it, or ${spell("deny")} to hear no more.`;
    }
  }
  const [locked, asking] = [layers.find((layer) => layer.locked), layers.find((layer) => layer.confirm)];
  if (locked) return `${locked.vault} is locked. Run ${spell("unlock")} to load it.`;
  return asking && `${asking.vault} is unlocked with --confirm, so it is not loaded.`;
}
