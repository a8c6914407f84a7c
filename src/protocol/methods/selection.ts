import type { Secret } from "../../base/secret.js";
import type { ExpiredSecret } from "../../vault/info.js";

/** A secret that has hosts. */
export interface Bound {
  name: string;
  hosts: string[];
  placeholder: string;
}

/** The values that a list of names and globs selects. `layer` and `layers` come only with unresolved ones. */
export interface Selection {
  /** `proxied` marks one that has a placeholder in it, and draws on no secret without hosts. */
  secrets: { name: string; value: Secret; secret?: false; proxied?: true; reference?: string[]; layer?: string }[];
  /** The secrets whose placeholders are in the values. With unresolved ones: all that were selected and have hosts. */
  bound?: (Omit<Bound, "placeholder"> & { placeholder?: string; layer?: string })[];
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
