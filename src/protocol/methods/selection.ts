import type { Secret } from "../../base/secret.js";
import type { ExpiredSecret } from "../../vault/info.js";

/** The values that a list of names and globs selects. `layer` and `layers` come only with unresolved ones. */
export interface Selection {
  secrets: { name: string; value: Secret; secret?: false; reference?: string[]; layer?: string }[];
  /** Selected, but withheld. */
  expired: (ExpiredSecret & { layer?: string })[];
  /** Only with unresolved ones: those that stay out of environments, and were not named. */
  unnamed?: { name: string; layer?: string }[];
  /** Plain names that no layer has. */
  missing: string[];
  /** What the first missing name may be a slip for. */
  suggestion?: string;
  /** The secrets that the selected references drew on, if they were asked for. */
  parts?: { name: string; value: Secret }[];
  layers?: string[];
}
