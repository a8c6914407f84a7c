// What the page and its server say to each other. They ship together, so none of this is a public interface.
import type { AuditEntry, VaultState } from "../../protocol/events.js";
import type { SecretInfo, VersionInfo } from "../../vault/info.js";

/** A value, or a file's content. */
export type Content = { text: string } | { base64: string };

/** A value to store. A random one is made by the server, and never reaches the page. */
export type NewValue = Content | { random: { length: number; charset: string } };

/** A vault that the page may switch to. */
export interface Place {
  /** Its real path, or a grant's name. */
  id: string;
  /** Such as `default`, `staging` or `personal`. */
  label: string;
  /** Its path, as a person would write it. */
  path: string;
  isEnvironment: boolean;
}

/** One of the files that a vault's values come from. A tab may name it as it would a vault. */
export interface Layer extends Omit<Place, "isEnvironment"> {
  /** Local layers are personal, whether they are the vault's own or a base's. */
  kind: "own" | "base" | "local";
}

/** A name in the list. */
export interface Listed extends Omit<SecretInfo, "layer" | "hides"> {
  /** Where it comes from. `revision` and `version` are those of that layer's entry. */
  layer: Layer;
  hides: Layer[];
  /** Changes when the value does, or one that it draws on. */
  stamp: string;
  /** Why a reference does not resolve. */
  broken?: string;
  /** The value of a setting, which needs no mask. */
  plain?: string;
}

/** How a vault can be unlocked. */
export interface Ways {
  passphrase: boolean;
  /** The passphrase needs a key file, and the command was given none. */
  keyFile: boolean;
  identity: boolean;
  /** What the server can unlock it with, unaided. */
  saved?: "keychain" | "identity" | "passphrase";
}

/** A failure. Its message holds no value. */
export interface Problem {
  code: string;
  reason?: string;
  message: string;
}

/** All that a tab follows, apart from the list. */
export interface Status {
  place: Place;
  places: Place[];
  isGrant: boolean;
  /** The same vault, among its layers. */
  own: Layer;
  /** Where the vault's own local layer is or would be, if it can have one. */
  local?: Layer & { exists: boolean };
  /** Of all its layers together: it is locked if any is. */
  state?: Omit<VaultState, "vault">;
  /** While it is locked, the layers that unlock by themselves, highest first. `ways` is for the first locked one. */
  locks?: (Layer & { locked: boolean })[];
  ways?: Ways;
  problem?: Problem;
  /** Each changes when that view is out of date. */
  stamps: { environments: string; audit: string };
  /** How many of the server's writes this status, and the list that came with or before it, are sure to show. */
  writes: number;
}

/** Why the server lets a tab go: it is stopping, or too many tabs are open. */
export type Farewell = "stopped" | "crowded";

/** One message to an open tab. `secrets` comes first, and then whenever it has changed. */
export type Update =
  { kind: "status"; status: Status; secrets?: Listed[] } | { kind: "locked" } | { kind: "ended"; why: Farewell };

/** One environment's names, with those of its layers. */
export interface Column extends Place {
  secrets: Pick<Listed, "name" | "expires" | "layer" | "hides" | "broken">[];
  problem?: string;
}

/** A name that an import would write, and the revision that it would replace. */
export interface Planned {
  name: string;
  ifRevision: string | null;
}

/** The answer to a write. It travels apart from the list, and says which status will show it: see {@link Status.writes}. */
export interface Written {
  writes: number;
  /** What else it did, or left undone. */
  notes: string[];
}

/** What each action answers. */
export interface Replies {
  unlock: unknown;
  lock: unknown;
  read: Content & { bytes: number };
  save: Written;
  createLocal: Written;
  rename: Written & { references: string[] };
  effects: string[];
  delete: Written;
  history: VersionInfo[];
  rollback: Written & { version: number };
  preview: { added: Planned[]; conflicts: Planned[]; unchanged: string[]; warnings: string[] };
  import: Written;
  environments: Column[];
  audit: { entries: AuditEntry[]; total: number };
}
