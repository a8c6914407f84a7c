import { type ErrorCode, type ErrorDetails, EXIT_CODES, VaultError } from "../base/errors.js";
import { RESTART_ADVICE } from "./version.js";

/** The codes that JSON-RPC itself defines. Ours are the exit codes, 1 to 7. */
export const RPC_CODES = { parse: -32700, request: -32600, method: -32601, params: -32602 } as const;

export const GRANT_REFUSAL =
  "This socket is a grant, which only reads secrets. Unset ENV_VAULT_SOCK to use your own daemon.";

/** The `error` member of a reply. */
export interface Failure {
  code: number;
  message: string;
  data?: ErrorDetails & { code?: ErrorCode };
}

export function toFailure({ code, exitCode, message, reason, names }: VaultError): Failure {
  return { code: exitCode, message, data: { code, reason, names } };
}

export function fromFailure({ code, message, data }: Failure): VaultError {
  if (data?.code && Object.hasOwn(EXIT_CODES, data.code)) return new VaultError(data.code, message, data);
  if (code !== RPC_CODES.method && code !== RPC_CODES.params) {
    return new VaultError("FAILED", `The daemon refused the request: ${message}`);
  }
  const text = `The running daemon is from another release (${message.replace(/\.$/, "")}). ${RESTART_ADVICE}`;
  return new VaultError("FAILED", text, { reason: "version-mismatch" });
}
