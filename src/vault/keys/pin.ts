import { VaultError } from "../../base/errors.js";
import { splitList } from "../../base/list.js";
import { plainly } from "../../base/next-step.js";
import type { Opened } from "../file/document.js";
import { lineageOf } from "./descent.js";

const VARIABLE = "ENV_VAULT_TRUST";
const PREFIX = "ev1-";

/** What `ENV_VAULT_TRUST` takes. It names the vault's first key, so no rotation changes it. */
export function pinOf(lineage: readonly string[]): string {
  return PREFIX + lineage[0];
}

/** The only vaults that this process may use, if it was told. */
export function givenPins(): string[] | undefined {
  // An empty variable, as for a secret that CI withholds, must not turn the check off.
  const text = process.env[VARIABLE];
  const given = text === undefined ? undefined : splitList(text);
  if (given?.every((pin) => /^ev1-[0-9a-f]{40}$/.test(pin)) !== false) return given;
  const advice = `Set it to what ${plainly("trust --show")} prints, or unset it`;
  throw new VaultError("INVALID", `${VARIABLE} is not a fingerprint. ${advice}.`);
}

export function checkPinned(vault: Opened, pins: readonly unknown[]): void {
  if (lineageOf(vault).some((fingerprint) => pins.includes(PREFIX + fingerprint))) return;
  const advice = `If it should be, add what ${plainly("trust --show")} prints for it on a machine that knows it`;
  throw new VaultError("DENIED", `${vault.label} is not a vault that ${VARIABLE} names. ${advice}.`, {
    reason: "untrusted",
  });
}
