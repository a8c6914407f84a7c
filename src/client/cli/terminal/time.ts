import { formatDuration } from "../../../base/duration.js";
import type { VersionInfo } from "../../../vault/info.js";

/** "3d4h ago" or "in 2h". */
export function relativeTime(time: string): string {
  const ahead = Date.parse(time) - Date.now();
  return ahead > 0 ? `in ${formatDuration(ahead)}` : `${formatDuration(-ahead)} ago`;
}

/** The expiry column of a table. */
export function describeExpiry({ expires, expired }: VersionInfo): string {
  return expires === undefined ? "-" : `${expired ? "expired " : ""}${relativeTime(expires)}`;
}
