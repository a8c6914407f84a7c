// The slow steps that come before a request is served: checking a long list, and reading a large file.
import { andThen, inSlices } from "../../base/slices.js";
import { isOperation, type Method, type Params, policyOf } from "../../protocol/methods.js";
import { checkingParams } from "../../protocol/parse-params.js";
import { inOneLook } from "../../system/one-look.js";
import { readAhead } from "../../vault/file/read-ahead.js";
import type { Connection } from "../connections/connection.js";
import { type Request, subjectOf } from "./request.js";

/** For each connection, when the last of its requests that had to wait will have been started. */
const lastStarts = new WeakMap<Connection, Promise<unknown>>();

function readFilesAhead(request: Request, method: Method): Promise<void> | undefined {
  const { needsKey } = policyOf(method);
  if (!isOperation(method) && !needsKey && method !== "unlock" && method !== "status") return undefined;
  const { path, local } = subjectOf(request);
  if (method === "unlock") return readAhead(path, request.pace);
  return request.daemon.sessions.readAhead(path, local, isOperation(method) && !needsKey, request.pace);
}

/** Calls `start` once the request is ready, which most are at once. Those of one connection start in their order. */
export function whenPrepared<M extends Method>(
  request: Request,
  method: M,
  fields: unknown,
  start: (params: Params<M>) => unknown,
): unknown {
  const { connection, pace } = request;
  // The result is boxed, so that the next request waits for this one's start and not for its end.
  const prepareAndStart = () =>
    andThen(inSlices(checkingParams(method, fields), pace), (params) =>
      inOneLook(() => andThen(readFilesAhead(request, method), () => ({ result: start(params) }))),
    );
  const started = andThen(lastStarts.get(connection), prepareAndStart);
  if (!(started instanceof Promise)) return started.result;
  const leave = (): unknown => lastStarts.get(connection) === turn && lastStarts.delete(connection);
  const turn: Promise<unknown> = started.then(leave, leave);
  lastStarts.set(connection, turn);
  return started.then(({ result }) => result);
}
