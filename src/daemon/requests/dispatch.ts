import { ResponseError } from "vscode-jsonrpc/node";
import { VaultError } from "../../base/errors.js";
import { GRANT_REFUSAL, RPC_CODES, toFailure } from "../../protocol/failure.js";
import { isOneOf, LISTINGS, READS, WRITES } from "../../protocol/kinds.js";
import { isMethod, type Method, parseParams, UnknownParameter } from "../../protocol/methods.js";
import type { Connection } from "../connections/connection.js";
import type { Daemon } from "../daemon.js";
import { serveOperation } from "./confirmation.js";
import { CONTROLS } from "./controls.js";
import { type Request, vaultOf } from "./request.js";

const GRANT_METHODS: Method[] = ["hello", "status", "subscribe", "list", "has", "history", "get", "getMany"];
/** Asked often, and say nothing of a vault's content. They are audited only when refused. */
const QUIET_METHODS: Method[] = ["hello", "status", "info", "subscribe", "grants", "record"];

function admit({ daemon, connection }: Request, method: Method): void {
  const { grant } = connection.endpoint;
  if (connection.closed || daemon.stopping) {
    throw new VaultError("FAILED", "The daemon is stopping. Nothing was changed.", { reason: "no-daemon" });
  }
  if (!connection.greeted && method !== "hello") throw new VaultError("INVALID", "The first request must be hello.");
  if (!grant) return;
  grant.clock.check();
  if (grant.ended) throw new VaultError("LOCKED", "This grant has ended.");
  if (!GRANT_METHODS.includes(method)) throw new VaultError("DENIED", GRANT_REFUSAL);
}

function run(request: Request, method: Method, fields: object): unknown {
  admit(request, method);
  const params = parseParams(method, fields) as never;
  if (isOneOf(LISTINGS, method) || isOneOf(READS, method) || isOneOf(WRITES, method)) {
    return serveOperation(request, vaultOf(request), method, params);
  }
  return CONTROLS[method](request, params);
}

function toResponseError({ daemon, connection }: Request, error: unknown): ResponseError<unknown> {
  if (error instanceof UnknownParameter) return new ResponseError(RPC_CODES.params, error.message);
  if (!(error instanceof VaultError)) daemon.log.error({ err: error }, "a request failed");
  const known = error instanceof VaultError ? error : new VaultError("FAILED", "The daemon failed. See its log.");
  const { code, message, data } = toFailure(known);
  const { grant } = connection.endpoint;
  return new ResponseError(code, grant ? message.replaceAll(grant.vault, grant.label) : message, data);
}

/** Checks one request, runs it, and writes it to the audit log before it is answered. */
export async function dispatch(
  daemon: Daemon,
  connection: Connection,
  method: string,
  params: unknown,
): Promise<unknown> {
  if (!isMethod(method))
    return new ResponseError(RPC_CODES.method, `There is no method ${JSON.stringify(method.slice(0, 40))}.`);
  const { vault, ...fields } = (typeof params === "object" ? (params ?? {}) : {}) as { vault?: unknown };
  const request: Request = { daemon, connection, vault, trail: {} };
  const record = (outcome: string): void =>
    daemon.audit.record({ action: method, outcome, ...request.trail, ...connection.who });
  try {
    const pending = run(request, method, fields);
    const result = pending instanceof Promise ? await connection.working(pending) : pending;
    if (!QUIET_METHODS.includes(method)) record("ok");
    return result;
  } catch (error) {
    record(error instanceof VaultError ? error.code.toLowerCase() : "failed");
    return toResponseError(request, error);
  }
}
