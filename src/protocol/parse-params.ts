import * as v from "valibot";
import { VaultError } from "../base/errors.js";
import { FIELDS } from "./methods/fields.js";
import type { Method, Params } from "./methods.js";
import { METHODS } from "./methods.js";

/** A parameter that this release does not have. It may be from a later one. */
export class UnknownParameter extends Error {}

const schemas: Partial<Record<Method, v.GenericSchema>> = {};

/** Checks parameters as they enter. The message names the field, and never quotes what was in it. */
export function parseParams<M extends Method>(method: M, params: unknown): Params<M> {
  const schema: v.GenericSchema = schemas[method] ?? METHODS[method].params(FIELDS);
  schemas[method] = schema;
  const parsed = v.safeParse(schema, params, { abortEarly: true, message: "is missing or not valid" });
  if (parsed.success) return parsed.output as Params<M>;
  const [issue] = parsed.issues;
  const field = JSON.stringify(v.getDotPath(issue)?.slice(0, 80) ?? "params");
  if (issue.expected === "never") throw new UnknownParameter(`${method} has no parameter ${field}.`);
  throw new VaultError("INVALID", `Cannot ${method}: ${field} ${issue.message}.`);
}
