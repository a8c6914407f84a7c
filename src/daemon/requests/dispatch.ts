import { ErrorCodes, ResponseError } from "vscode-jsonrpc/node";
import { VaultError } from "../../base/errors.js";
import { holdsSecret } from "../../base/secret.js";
import { andThen, type Progress } from "../../base/slices.js";
import type { Stack } from "../../project/stack-reading.js";
import { GRANT_REFUSAL, toFailure } from "../../protocol/failure.js";
import type { Reading } from "../../protocol/methods/policy.js";
import type { Operation, Params, Result } from "../../protocol/methods.js";
import { isMethod, isOperation, type Method, policyOf, readingOf } from "../../protocol/methods.js";
import { UnknownParameter } from "../../protocol/parse-params.js";
import { perform } from "../../session/operations.js";
import { namesRead } from "../../session/subject.js";
import type { Listing, Opened } from "../../vault/file/document.js";
import { isGlob, listNames, selector } from "../../vault/secrets/names.js";
import type { Connection } from "../connections/connection.js";
import type { Grant } from "../grants.js";
import { confirm, confirmRead } from "./confirmation.js";
import { CONTROLS } from "./controls.js";
import { whenPrepared } from "./preparation.js";
import type { Services } from "./request.js";
import { checkPins, type Request, subjectOf } from "./request.js";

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

/** Notes what a read took from each layer: the names that its own line leaves out get lines of their own. */
function noteRead(request: Request, method: Method, stack: Stack<Listing>, reading: Reading): void {
  const { audit, connection, trail } = request;
  for (const { label } of stack.layers) connection.readFrom.add(label);
  const asked = selector(reading.only);
  if (stack.layers.length === 1 && !reading.only) return;
  for (const [{ label }, read] of namesRead(stack, reading)) {
    const names = label === trail.vault ? read.filter((name) => !asked(name)) : read;
    const detail = label === trail.vault ? "through a reference" : `as a layer of ${trail.vault}`;
    if (names.length > 0)
      audit.record({ action: method, outcome: "ok", vault: label, names, detail, ...connection.who });
  }
}

/** Runs a method under its policy: the scope of a grant, the lock, and confirmation. */
function serve<M extends Method>(request: Request, method: M, params: Params<M>, note: () => void): unknown {
  const { daemon, connection } = request;
  const { grant } = connection.endpoint;
  const policy = policyOf(method);
  const subject = isOperation(method) || policy.needsKey ? subjectOf(request) : { path: "" };
  note();
  if (policy.needsKey) checkPins(request, subject);
  if (grant && typeof policy.grant === "object") refuseUncovered(grant, policy.grant.covers(params));
  const run = (stack?: Stack<Opened>): unknown =>
    isOperation(method)
      ? perform<Operation>(daemon.sessions, subject, method, params as never, grant?.view, request.pace, stack)
      : CONTROLS[method as Exclude<Method, Operation>](request, params as never);
  const reading = readingOf(method, params);
  if (grant && reading?.unresolved) throw new VaultError("DENIED", "A grant serves resolved values only.");
  if (reading) {
    return confirmRead(request, subject, reading, (stack) =>
      andThen(run(stack), (result) => {
        noteRead(request, method, stack, reading);
        return result;
      }),
    );
  }
  const asks = policy.needsKey && daemon.sessions.require(subject.path).confirmer !== undefined;
  const action =
    asks && typeof policy.confirm === "object" && "action" in policy.confirm && policy.confirm.action(params);
  return action ? confirm(request, subject.path, `${action} ${subject.path}`).then(() => run()) : run();
}

function toResponseError({ daemon, connection }: Request, error: unknown): ResponseError<unknown> {
  if (error instanceof UnknownParameter) return new ResponseError(ErrorCodes.InvalidParams, error.message);
  if (!(error instanceof VaultError)) daemon.log.error({ err: error }, "a request failed");
  const known = error instanceof VaultError ? error : new VaultError("FAILED", "The daemon failed. See its log.");
  const { code, message, data } = toFailure(known);
  const { grant } = connection.endpoint;
  if (!grant) return new ResponseError(code, message, data);
  const paths = daemon.sessions.layersOf(grant.vault).sort((a, b) => b.length - a.length);
  const withoutPaths = paths.reduce((text, path) => text.replaceAll(path, grant.label), message);
  return new ResponseError(code, withoutPaths, { ...data, vault: undefined });
}

/** Checks one request, runs it, and writes it to the audit log before it is answered. */
export async function dispatch(
  daemon: Services,
  connection: Connection,
  method: string,
  params: unknown,
  log: Request["audit"] = daemon.audit,
): Promise<unknown> {
  if (!isMethod(method))
    return new ResponseError(ErrorCodes.MethodNotFound, `There is no method ${JSON.stringify(method.slice(0, 40))}.`);
  const { vault, local, pins, ...fields } = (typeof params === "object" ? (params ?? {}) : {}) as Partial<Request>;
  let progress: Progress | undefined;
  const report = (latest: Progress): void => {
    progress = latest;
  };
  const check = (): void => {
    if (connection.closed) throw new VaultError("FAILED", "The client has gone. Nothing was changed.");
  };
  const request: Request = { daemon, connection, audit: log, vault, local, pins, trail: {}, pace: { report, check } };
  const record = (outcome: string): void =>
    log.record({ action: method, outcome, ...request.trail, ...connection.who });
  try {
    admit(request, method);
    let checked: Params<Method>;
    const { audit } = policyOf(method);
    const note = (result?: unknown): void => {
      if (typeof audit === "function") Object.assign(request.trail, audit(checked, result as Result<Method>));
    };
    const pending = whenPrepared(request, method, fields, (params) => {
      // The daemon may have begun to stop, or the grant have ended, while it waited.
      admit(request, method);
      checked = params;
      return serve(request, method, checked, note);
    });
    const result = pending instanceof Promise ? await connection.working(pending, () => progress) : pending;
    note(result);
    if (method === "merge" && request.trail.vault && holdsSecret(result)) connection.readFrom.add(request.trail.vault);
    if (audit === "grants" ? connection.endpoint.grant : audit !== "refusals") record("ok");
    return result;
  } catch (error) {
    record(error instanceof VaultError ? error.code.toLowerCase() : "failed");
    return toResponseError(request, error);
  }
}
