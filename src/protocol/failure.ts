import { type ErrorCode, type ErrorDetails, EXIT_CODES, VaultError } from "../base/errors.js";
import type { NextStep } from "../base/next-step.js";
import { NEXT_STEPS, wordStep } from "../base/next-step.js";

/** JSON-RPC's own codes for an unknown method and an unknown parameter. Ours are the exit codes, 1 to 7. */
const UNKNOWN_CODES = [-32601, -32602];

export const GRANT_REFUSAL =
  "This socket is a grant, which only reads secrets. Unset ENV_VAULT_SOCK to use your own daemon.";

/** The `error` member of a reply. */
export interface Failure {
  code: number;
  message: string;
  data?: ErrorDetails & { code?: ErrorCode };
}

export function toFailure({ code, exitCode, message, reason, names, next, vault }: VaultError): Failure {
  return { code: exitCode, message, data: { code, reason, names, next, vault } };
}

/** A message is whole, for clients that only show it. The first release sends its next step in no other form. */
function takeApart(code: ErrorCode, message: string, { reason, names, next: sent, vault }: ErrorDetails): VaultError {
  const ending = (step: NextStep): string => ` ${wordStep(step, names?.[0])}`;
  const next = NEXT_STEPS.find((step) => (sent ?? step) === step && message.endsWith(ending(step)));
  return new VaultError(code, next ? message.slice(0, -ending(next).length) : message, { reason, names, next, vault });
}

export function fromFailure({ code, message, data }: Failure): VaultError {
  if (data?.code && Object.hasOwn(EXIT_CODES, data.code)) return takeApart(data.code, message, data);
  if (!UNKNOWN_CODES.includes(code)) {
    return new VaultError("FAILED", `The daemon refused the request: ${message}`);
  }
  const text = `The running daemon is from another release (${message.replace(/\.$/, "")}).`;
  return new VaultError("FAILED", text, { reason: "version-mismatch", next: "restart" });
}
