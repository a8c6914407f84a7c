import type { NextStep } from "./next-step.js";
import { wordStep } from "./next-step.js";

/** The exit code of the command line for each kind of failure. */
export const EXIT_CODES = {
  FAILED: 1,
  INVALID: 2,
  LOCKED: 3,
  NOT_FOUND: 4,
  DENIED: 5,
  DAMAGED: 6,
  NO_VAULT: 7,
} as const;

/** The stable name of a kind of failure. */
export type ErrorCode = keyof typeof EXIT_CODES;

/** Narrows an {@link ErrorCode} where a caller may want to react. Later releases may add reasons. */
export type ErrorReason =
  | "expired"
  | "broken-reference"
  | "untrusted"
  | "retired-key"
  | "exists"
  | "changed"
  | "conflict-markers"
  | "unreadable"
  | "no-daemon"
  | "disconnected"
  | "outcome-unknown"
  | "timeout"
  | "version-mismatch"
  | "interrupted"
  | "unconfirmed"
  | "plugin"
  | "needs-plugin"
  | "cancelled";

/** What a {@link VaultError} may say beyond its code and message. */
export interface ErrorDetails {
  reason?: ErrorReason;
  /** The secrets concerned. */
  names?: string[];
  /** What to do about it. */
  next?: NextStep;
  /** The vault that `next` is for, where that is known. */
  vault?: string;
}

const BRAND = Symbol.for("env-vault.error");

/** Every failure that env-vault expects. The message never holds a secret's value. */
export class VaultError extends Error {
  override readonly name = "VaultError";
  /** What kind of failure this is. */
  readonly code: ErrorCode;
  /** The number that the command line exits with for this kind. */
  readonly exitCode: number;
  /** A finer cause, where there is one. */
  readonly reason: ErrorReason | undefined;
  /** The secrets concerned, such as every missing name. */
  readonly names: string[];
  /** The message without the words for `next`. */
  readonly fact: string;
  /** What to do about it, for a program that has its own way to say so. */
  readonly next: NextStep | undefined;
  /** The vault that `next` is for, where that is known. */
  vault: string | undefined;

  constructor(code: ErrorCode, fact: string, details: ErrorDetails = {}) {
    super(details.next ? `${fact} ${wordStep(details.next, details.names?.[0])}` : fact);
    this.fact = fact;
    this.next = details.next;
    this.vault = details.vault;
    this.code = code;
    this.exitCode = EXIT_CODES[code];
    this.reason = details.reason;
    this.names = details.names ?? [];
    Object.defineProperty(this, BRAND, { value: true });
  }

  /** Each bundle has its own copy of this class, so `instanceof` goes by a shared mark. */
  static override [Symbol.hasInstance](value: unknown): value is VaultError {
    return typeof value === "object" && value !== null && BRAND in value;
  }
}

/** Whether `error` is ours and of the given kind. */
export function hasCode(error: unknown, code: ErrorCode): error is VaultError {
  return error instanceof VaultError && error.code === code;
}

/** Whether `error` is ours and has one of the given reasons. */
export function hasReason(error: unknown, ...reasons: ErrorReason[]): error is VaultError {
  return error instanceof VaultError && error.reason !== undefined && reasons.includes(error.reason);
}

/** The `code` of a system error, such as `ENOENT`. */
export function errnoOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === "string" ? code : undefined;
}

const CAUSES: Record<string, string> = {
  EACCES: "permission denied",
  EPERM: "permission denied",
  EROFS: "the file system is read-only",
  ENOSPC: "the disk is full",
  EDQUOT: "the disk quota is used up",
  EFBIG: "the file would be larger than the system allows",
  EIO: "the disk reported an error",
  EBUSY: "it is in use, or is a mount point (in a container, mount its folder instead)",
  ENOENT: "no such file or folder",
  EEXIST: "it already exists",
  EISDIR: "it is a folder",
  ENOTDIR: "part of the path is not a folder",
  ENAMETOOLONG: "the path is too long",
  ELOOP: "the path has a loop of symbolic links",
};

/** Says in plain words why something failed. */
export function causeOf(error: unknown): string {
  return CAUSES[errnoOf(error) ?? ""] ?? (error instanceof Error ? error.message : String(error));
}

/** Turns a system error into "Cannot read x: permission denied." Our own errors pass through. */
export function cannot(action: string, error: unknown, code: ErrorCode = "FAILED"): VaultError {
  return error instanceof VaultError ? error : new VaultError(code, `Cannot ${action}: ${causeOf(error)}.`);
}

/** Throws `error`, noting the vault that it is about. The first to do so knows best which vault failed. */
export function throwAbout(vault: string, error: unknown): never {
  if (error instanceof VaultError) error.vault ??= vault;
  throw error;
}
