import type { Duration } from "../../base/duration.js";

/** How long a vault stays unlocked. */
export interface Terms {
  /** Lock after this long without a read or write. Through the daemon, the user's setting; in-process, never. */
  timeout?: Duration;
  /** Lock after this long, however busy the vault is. */
  maxLifetime?: Duration;
}
