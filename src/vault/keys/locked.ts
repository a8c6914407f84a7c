import { VaultError } from "../../base/errors.js";
import type { LockReason } from "../info.js";

const WHY: Partial<Record<LockReason, string>> = {
  rotated: " because its master key was rotated elsewhere",
  replaced: " because the file was replaced by another vault",
};

/** Why a vault locked, as the end of a sentence, where the user could not guess it. */
export function explainLock(reason: LockReason | undefined): string {
  return (reason && WHY[reason]) ?? "";
}

/** The error for a request that needs the key. */
export function lockedError(label: string, reason?: LockReason): VaultError {
  return new VaultError("LOCKED", `${label} is locked${explainLock(reason)}.`, { next: "unlock" });
}
