import type { LockReason } from "../vault/info.js";

/** Something that happened to a vault, which `vault` names by its real path. Never holds a value. */
export type VaultEvent =
  | { event: "unlock"; vault: string }
  | { event: "lock"; vault: string; reason: LockReason }
  | { event: "change"; vault: string; names: string[] };

/** Whether a vault is unlocked, and for how long. */
export interface VaultState {
  /** Its real path. */
  vault: string;
  locked: boolean;
  /** Milliseconds until it locks; null when it is locked or has no limit. */
  timeLeftMs: number | null;
  /** The idle time that it allows; null when it is locked or has no limit. */
  timeoutMs: number | null;
  /** Whether each read has to be confirmed. */
  confirm: boolean;
  /** Why it locked, where that is known. */
  reason?: LockReason;
}

/** The state that an unlock left. */
export interface Unlocking extends VaultState {
  maxLifetimeMs?: number;
  /** There if a term comes from an earlier unlock. */
  kept?: true;
}

/** One vault's state, and that of the other unlocked vaults. */
export interface VaultStatus extends VaultState {
  others: VaultState[];
  /** Where it has layers that unlock by themselves, the state of each, lowest first. It is among them. */
  layers?: VaultState[];
}

/** A socket that serves some of a vault's secrets, read-only. */
export interface GrantInfo {
  id: string;
  socket: string;
  vault: string;
  /** The names and globs that it serves. */
  only: string[];
  /** The other names that their references draw on, where there are any. */
  drawsOn?: string[];
  /** Milliseconds until it ends; null if it lasts until the vault locks. */
  timeLeftMs: number | null;
}

/** One line of the audit log. */
export interface AuditEntry {
  time: string;
  /** A method, or what a front end reported. */
  action: string;
  /** `ok`, or an error code in lower case. */
  outcome: string;
  vault?: string;
  names?: string[];
  /** How many more names there were than the log keeps. */
  more?: number;
  /** Why a vault locked, a grant ended or a connection was refused; or whom a key was given to or taken from. */
  detail?: string;
  /** What the client calls itself, such as `env-vault get`, `library`, `ui` or `mcp`. */
  client?: string;
  pid?: number;
  /** The names that the operating system gives the client's process and its parent. */
  program?: string;
  parent?: string;
  grant?: string;
}

/** The measures that the daemon took, each true if it is in force. */
export type Protections = Record<"peerCheck" | "noCoreDumps" | "noPtrace" | "memoryLock" | "noInspector", boolean>;

/** What the daemon says of itself. */
export interface DaemonInfo {
  pid: number;
  socket: string;
  version: string;
  started: string;
  unlocked: VaultState[];
  protections: Protections;
}

/** Whether a read would find the vault, or one of its layers, locked. */
export function isAnyLocked({ locked, layers = [] }: VaultStatus): boolean {
  return locked || layers.some((layer) => layer.locked);
}
