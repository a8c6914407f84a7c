import { ErrorCodes, ResponseError } from "vscode-jsonrpc/node";
import { VaultError } from "../../base/errors.js";
import { GRANT_REFUSAL, toFailure } from "../../protocol/failure.js";
import type { Operation, Params, Result } from "../../protocol/methods.js";
import { isMethod, isOperation, type Method, policyOf } from "../../protocol/methods.js";
import { parseParams, UnknownParameter } from "../../protocol/parse-params.js";
import type { View } from "../../session/operations.js";
import { perform } from "../../session/operations.js";
import { isGlob, listNames } from "../../vault/secrets/names.js";
import type { Connection } from "../connections/connection.js";
import type { Grant } from "../grants.js";
import { confirmThenRun } from "./confirmation.js";
import { CONTROLS } from "./controls.js";
import type { Services } from "./request.js";
import { type Request, vaultOf } from "./request.js";

function admit({ daemon, connection }: Request, method: Method): void {
  const { grant } = connection.endpoint;
  if (connection.closed || daemon.stopping) {
    throw new VaultError("FAILED", "The daemon is stopping. Nothing was changed.", { reason: "no-daemon" });
  }
  if (!connection.greeted && method !== "hello") throw new VaultError("INVALID", "The first request must be hello.");
  if (!grant) return;
  grant.clock.check();
  if (grant.ended) throw new VaultError("LOCKED", "This grant has ended.");
  if (policyOf(method).grant === "refused") throw new VaultError("DENIED", GRANT_REFUSAL);
}

function refuseUncovered(grant: Grant, names: string[]): void {
  const outside = names.filter((name) => !isGlob(name) && !grant.covers(name));
  if (outside.length > 0)
    throw new VaultError("DENIED", `This grant does not cover ${listNames(outside)}.`, { names: outside });
}

/** Runs a method under its policy: the scope of a grant, the lock, and confirmation. */
function serve<M extends Method>(request: Request, method: M, params: Params<M>, note: () => void): unknown {
  const { daemon, connection } = request;
  const { grant } = connection.endpoint;
  const policy = policyOf(method);
  const path = isOperation(method) || policy.needsKey ? vaultOf(request) : "";
  note();
  if (grant && typeof policy.grant === "object") refuseUncovered(grant, policy.grant.covers(params));
  const run = (view: View | undefined = grant && ((vault) => grant.view(vault))): unknown => {
    if (!isOperation(method)) return CONTROLS[method as Exclude<Method, Operation>](request, params as never);
    const result = perform<Operation>(daemon.sessions, { path }, method, params as never, view);
    if (typeof policy.confirm === "object" && "reveals" in policy.confirm) connection.readFrom.add(path);
    return result;
  };
  const asks = policy.needsKey && daemon.sessions.require(path).confirmer !== undefined;
  return asks ? confirmThenRun(request, path, method, params, run) : run();
}

function toResponseError({ daemon, connection }: Request, error: unknown): ResponseError<unknown> {
  if (error instanceof UnknownParameter) return new ResponseError(ErrorCodes.InvalidParams, error.message);
  if (!(error instanceof VaultError)) daemon.log.error({ err: error }, "a request failed");
  const known = error instanceof VaultError ? error : new VaultError("FAILED", "The daemon failed. See its log.");
  const { code, message, data } = toFailure(known);
  const { grant } = connection.endpoint;
  return new ResponseError(code, grant ? message.replaceAll(grant.vault, grant.label) : message, data);
}

/** Checks one request, runs it, and writes it to the audit log before it is answered. */
export async function dispatch(
  daemon: Services,
  connection: Connection,
  method: string,
  params: unknown,
): Promise<unknown> {
  if (!isMethod(method))
    return new ResponseError(ErrorCodes.MethodNotFound, `There is no method ${JSON.stringify(method.slice(0, 40))}.`);
  const { vault, ...fields } = (typeof params === "object" ? (params ?? {}) : {}) as { vault?: unknown };
  const request: Request = { daemon, connection, vault, trail: {} };
  const record = (outcome: string): void =>
    daemon.audit.record({ action: method, outcome, ...request.trail, ...connection.who });
  try {
    admit(request, method);
    const checked = parseParams(method, fields);
    const { audit } = policyOf(method);
    const note = (result?: unknown): void => {
      if (audit !== "refusals") Object.assign(request.trail, audit(checked, result as Result<Method>));
    };
    const pending = serve(request, method, checked, note);
    const result = pending instanceof Promise ? await connection.working(pending) : pending;
    note(result);
    if (audit !== "refusals") record("ok");
    return result;
  } catch (error) {
    record(error instanceof VaultError ? error.code.toLowerCase() : "failed");
    return toResponseError(request, error);
  }
}
