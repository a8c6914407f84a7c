import { distance } from "fastest-levenshtein";
import { VaultError } from "../../base/errors.js";
import type { ExpiredSecret } from "../info.js";
import { listNames } from "./names.js";

/** The candidate that `name` is most likely a slip for. */
export function nearMiss(name: string, candidates: readonly string[]): string | undefined {
  const fold = (text: string): string => text.toUpperCase().replace(/[-./]/g, "_");
  const wanted = fold(name);
  let best: string | undefined;
  let least = Math.min(3, Math.floor(name.length / 3)) + 1;
  for (const candidate of candidates) {
    if (Math.abs(candidate.length - name.length) >= least) continue;
    const edits = distance(wanted, fold(candidate));
    if (edits < least) [best, least] = [candidate, edits];
  }
  return best;
}

/** The error for names that a vault lacks. */
export function missingError(label: string, names: string[], suggestion?: string): VaultError {
  const fact = `${listNames(names)} ${names.length === 1 ? "is" : "are"} not in ${label}.`;
  if (suggestion) return new VaultError("NOT_FOUND", `${fact} Did you mean ${suggestion}?`, { names });
  return new VaultError("NOT_FOUND", fact, { names, next: "list" });
}

/** Says when each secret expired. */
export function describeExpired(secrets: readonly ExpiredSecret[]): string {
  return listNames(secrets.map(({ name, expires }) => `${name} expired at ${expires.slice(0, 19)}Z`));
}

/** The error for secrets whose time has passed. */
export function expiredError(secrets: readonly ExpiredSecret[]): VaultError {
  const names = secrets.map((secret) => secret.name);
  return new VaultError("NOT_FOUND", `${describeExpired(secrets)}.`, { reason: "expired", names, next: "renew" });
}
