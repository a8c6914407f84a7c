import { formatDuration } from "../../../base/duration.js";
import type { VaultState } from "../../../protocol/events.js";
import type { Lifetime } from "../../../session/clock.js";
import { explainLock } from "../../../vault/keys/locked.js";

export function describeState({ vault, locked, timeLeftMs, confirm, reason }: VaultState): string {
  if (locked) return `${vault} is locked${explainLock(reason)}`;
  const until = timeLeftMs === null ? "until you lock it" : `and locks in ${formatDuration(timeLeftMs)}`;
  return `${vault} is unlocked ${until}${confirm ? "; each read needs your confirmation" : ""}`;
}

export function describeUnlock(vaults: string[], { timeoutMs, maxLifetimeMs }: Lifetime): string {
  const limits = [
    timeoutMs && `after ${formatDuration(timeoutMs)} idle`,
    maxLifetimeMs && `in ${formatDuration(maxLifetimeMs)} at the latest`,
  ].filter(Boolean);
  const [they, s, them] = vaults.length > 1 ? ["They", "", "them"] : ["It", "s", "it"];
  return `Unlocked ${vaults.join(", ")}. ${they} ${limits.length > 0 ? `lock${s} ${limits.join(", and ")}` : `stay${s} so until you lock ${them}`}.`;
}
