import type { InferOutput } from "valibot";
import { CONTROL_METHODS } from "./methods/control.js";
import { FILE_METHODS } from "./methods/file.js";
import type { Policy, Reading } from "./methods/policy.js";

/** Every method, described once. Any request may also carry `vault` and `local`. */
export const METHODS = { ...CONTROL_METHODS, ...FILE_METHODS };

type Table = typeof METHODS;

export type Method = keyof Table;
export type Params<M extends Method> = InferOutput<ReturnType<Table[M]["params"]>>;
export type Result<M extends Method> = NonNullable<Table[M]["result"]>;

/** The methods of which `Decided` is true. */
export type MethodsWhere<Decided> = { [M in Method]: Table[M] extends Decided ? M : never }[Method];

/** What the daemon and an application's own process do with the same code. */
export type Operation = MethodsWhere<{ scope: "file" }>;

/** All that a client can ask about one vault, wherever its key is. */
export type VaultMethod = MethodsWhere<{ scope: "file" | "session" }>;

/** Sends requests about one vault. */
export interface Caller {
  /** The vault's real path, or a description where it has none. */
  readonly file: string;
  /** Leaves the secrets in `params` as they are: the caller wipes them. */
  call<M extends VaultMethod>(method: M, params: Params<M>): Promise<Result<M>>;
}

export function isMethod(name: string): name is Method {
  return Object.hasOwn(METHODS, name);
}

export function isOperation(name: string): name is Operation {
  return isMethod(name) && METHODS[name].scope === "file";
}

export function policyOf<M extends Method>(method: M): Policy<Params<M>, Result<M>> {
  return METHODS[method] as unknown as Policy<Params<M>, Result<M>>;
}

/** What a request reads, if its answer holds values. */
export function readingOf<M extends Method>(method: M, params: Params<M>): Reading | undefined {
  const { confirm } = policyOf(method);
  return confirm !== "never" && "reveals" in confirm ? confirm.reveals(params) : undefined;
}
