import { formatDuration } from "../../../base/duration.js";
import type { Unlocking } from "../../../protocol/events.js";
import { notify } from "../terminal/output.js";

function termsOf({ timeoutMs, maxLifetimeMs, confirm, kept }: Unlocking, isMany: boolean): string {
  const limits = [
    timeoutMs && `after ${formatDuration(timeoutMs)} idle`,
    maxLifetimeMs && `in ${formatDuration(maxLifetimeMs)} at the latest`,
  ].filter(Boolean);
  const [they, s, them] = isMany ? ["They", "", "them"] : ["It", "s", "it"];
  return [
    `${they} ${limits.length > 0 ? `lock${s} ${limits.join(", and ")}` : `stay${s} so until you lock ${them}`}.`,
    confirm && "Each read needs your confirmation.",
    kept && "Terms that you chose earlier still apply.",
  ]
    .filter(Boolean)
    .join(" ");
}

/** Says what was unlocked, with a line for each set of terms. */
export function tellUnlocked(unlocked: Unlocking[]): void {
  for (const terms of new Set(unlocked.map((state) => termsOf(state, false)))) {
    const alike = unlocked.filter((state) => termsOf(state, false) === terms);
    const vaults = alike.map(({ vault }) => vault).join(", ");
    notify(`Unlocked ${vaults}. ${termsOf(alike[0] as Unlocking, alike.length > 1)}`);
  }
}
