import * as v from "valibot";
import { VaultError } from "../base/errors.js";
import { BATCH, eachBatch, type Work } from "../base/slices.js";
import { MAX_SECRETS } from "../vault/limits.js";
import { FIELDS } from "./methods/fields.js";
import type { Method, Params } from "./methods.js";
import { METHODS } from "./methods.js";

/** A parameter that this release does not have. It may be from a later one. */
export class UnknownParameter extends Error {}

const schemas: Partial<Record<Method, v.GenericSchema>> = {};

/** Checks parameters as they enter. The message names the field, and never quotes what was in it. */
export function parseParams<M extends Method>(method: M, params: unknown, skipped = 0): Params<M> {
  const schema: v.GenericSchema = schemas[method] ?? METHODS[method].params(FIELDS);
  schemas[method] = schema;
  const parsed = v.safeParse(schema, params, { abortEarly: true, message: "is missing or not valid" });
  if (parsed.success) return parsed.output as Params<M>;
  const [issue] = parsed.issues;
  const path = v.getDotPath(issue)?.replace(/(?<=^secrets\.)\d+/, (index) => String(Number(index) + skipped));
  const field = JSON.stringify(path?.slice(0, 80) ?? "params");
  if (issue.expected === "never") throw new UnknownParameter(`${method} has no parameter ${field}.`);
  throw new VaultError("INVALID", `Cannot ${method}: ${field} ${issue.message}.`);
}

/** {@link parseParams}, as work: a long list of secrets is checked a batch at a time. */
export function* checkingParams<M extends Method>(method: M, params: unknown): Work<Params<M>> {
  const { secrets: all } = params as { secrets?: unknown };
  if (!Array.isArray(all) || all.length <= BATCH || all.length > MAX_SECRETS) return parseParams(method, params);
  const check = (part: object, skipped = 0) => parseParams(method, part, skipped) as { secrets: unknown[] };
  const checked = check({ ...(params as object), secrets: [] });
  yield* eachBatch("checking", all, (secrets, at) => checked.secrets.push(...check({ secrets }, at).secrets));
  return checked as Params<M>;
}
