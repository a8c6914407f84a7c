import { formatDuration } from "../base/duration.js";
import type { VaultState, VaultStatus } from "../protocol/events.js";
import { shorten } from "../system/path-text.js";
import { explainLock } from "../vault/keys/locked.js";

export function describeState({ vault, locked, timeLeftMs, confirm, reason }: VaultState): string {
  if (locked) return `${vault} is locked${explainLock(reason)}`;
  const until = timeLeftMs === null ? "until you lock it" : `and locks in ${formatDuration(timeLeftMs)}`;
  return `${vault} is unlocked ${until}${confirm ? "; each read needs your confirmation" : ""}`;
}

/** What `status` prints. */
export function statusLines(status: VaultStatus): string[] {
  const layers = (status.layers ?? []).filter(({ vault }) => vault !== status.vault);
  return [
    describeState(status),
    ...layers.map((layer) => `Layer: ${describeState(layer)}`),
    ...status.others.map((other) => `Also: ${describeState(other)}`),
  ].map(shorten);
}
