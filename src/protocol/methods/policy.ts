import type { GenericSchema } from "valibot";
import type { AuditEntry } from "../events.js";
import type { Fields } from "./fields.js";

/** What the audit log says of a request, beyond who made it and how it ended. */
export type Trail = Pick<AuditEntry, "names" | "detail">;

/** The values that a request reads. */
export interface Reading {
  only?: string[];
  /** Also those that stay out of environments, which otherwise have to be named. */
  all?: boolean;
  /** A past version, of the vault's own entry. */
  version?: number;
  unresolved?: boolean;
  /** Nobody asked for it, so it postpones no relock, and is refused where it would have to be confirmed. */
  passive?: boolean;
  /** A proxy is starting. Values with hosts are to be placeholders made from this seed. */
  placeholders?: string;
  /** A proxy is about to send the values to this host. */
  host?: string;
}

/** What there is to decide about a method. No member is optional, so no decision can be left out. */
export interface Policy<Params, Result> {
  /** `file` and `session` are about one vault, and work in any process. `daemon` is for the daemon alone. */
  scope: "file" | "session" | "daemon";
  /** Without the key, it fails as `LOCKED`. */
  needsKey: boolean;
  postponesRelock: boolean;
  /** Whether a client that got no answer may simply send it again. */
  repeatable: boolean;
  /** Whether a large vault can keep it for longer than a client's usual patience. */
  slow: boolean;
  /**
   * What a session under `--confirm` asks about. `reveals` says which values the answer holds.
   * `action` is for a request that would let its client learn a value in another way. It goes before the vault's
   * path, and is undefined where this request could not.
   */
  confirm: "never" | { reveals(params: Params): Reading } | { action(params: Params): string | undefined };
  /** An `open` method sees only the grant's part of the vault. With `covers`, a name outside it is refused as well. */
  grant: "refused" | "open" | { covers(params: Params): string[] };
  /**
   * `grants` logs refusals, and whatever comes through a grant. A function logs every request. It is called before
   * the request runs, so that a refusal has its trail too, and again with the result.
   */
  audit: "refusals" | "grants" | ((params: Params, result?: Result) => Trail);
}

/** Ties a method's policy to its parameters and its result, and keeps the exact type of what was decided. */
export function method<Params, Result, Scope extends Policy<Params, Result>["scope"], NeedsKey extends boolean>(
  description: {
    params(fields: Fields): GenericSchema<unknown, Params>;
    result: Result | undefined;
    scope: Scope;
    needsKey: NeedsKey;
  } & Policy<NoInfer<Params>, NoInfer<Result>>,
): typeof description {
  return description;
}

/** Names the type of a method's result. */
export function gives<Result>(): Result | undefined {
  return undefined;
}

/** A line in the audit log with nothing to add. */
export const bare = (): Trail => ({});

export type Nothing = Record<string, never>;

/** The result of a write. `upgraded` is there if this one took the file to format 2. */
export type Written<Result = unknown> = Result & { upgraded?: true };
