/** One version of a secret, without its value. Times are ISO 8601 in UTC. */
export interface VersionInfo {
  /** Counts up from 1 with each new value. */
  version: number;
  /** When this value was stored. */
  updated: string;
  /** When it stops being served. */
  expires?: string;
  /** Whether that time has passed. */
  expired: boolean;
  /** There if the value is a reference: the names in it, each with `?` if it may be missing. */
  reference?: string[];
}

/** What can be known of a secret without the key. */
export interface SecretInfo extends VersionInfo {
  name: string;
  note?: string;
  /** Changes whenever the value or the master key does. Pass it as `ifRevision` to catch a change made meanwhile. */
  revision: string;
  /** False for a setting, which is not masked. */
  secret?: false;
  /** False for one that stays out of environments unless it is asked for by name. */
  env?: false;
  /** The hosts that the proxy may send it to. One that has none of its own has those of the value that it hides. */
  hosts?: string[];
  /** Where there are several layers, the path of the one that it comes from. */
  layer?: string;
  /** The paths of lower layers that have the name too. */
  hides?: string[];
}

/** A secret that is withheld because its time has passed. */
export interface ExpiredSecret {
  name: string;
  expires: string;
}

/** What an import did, by name. */
export interface ImportReport {
  /** New to the vault. */
  added: string[];
  /** Already there with the same value. */
  unchanged: string[];
  /** Those of `unchanged` that came with another expiry, note or mark, if any. They take it only with `overwrite`. */
  annotated?: string[];
  /** Already there with another value. These are replaced only with `overwrite`. */
  conflicts: string[];
  /** False after a dry run, when conflicts stopped the import, or when there was nothing to change. */
  written: boolean;
}

/** One way into a vault. */
export type SlotInfo = { type: "passphrase"; keyFile: boolean } | { type: "age"; recipient: string; name?: string };

/** Why a vault locked. Later releases may add reasons. */
export type LockReason = "manual" | "idle" | "max-lifetime" | "rotated" | "replaced" | "shutdown";
