import type { Duration } from "../../base/duration.js";
import { parseDuration } from "../../base/duration.js";
import type { Lifetime } from "../../session/clock.js";

/** How long a vault stays unlocked. */
export interface Terms {
  /** Lock after this long without a read or write. Through the daemon, as before or the user's setting; in-process, never. */
  timeout?: Duration;
  /** Lock after this long, however busy the vault is. */
  maxLifetime?: Duration;
}

/** The limits that `terms` name. */
export function lifetimeOf({ timeout, maxLifetime }: Terms): Partial<Lifetime> {
  return {
    timeoutMs: timeout === undefined ? undefined : parseDuration(timeout, "The timeout"),
    maxLifetimeMs: maxLifetime === undefined ? undefined : parseDuration(maxLifetime, "The max-lifetime"),
  };
}
