import type { DaemonInfo, GrantInfo, Unlocking, VaultStatus } from "../events.js";
import type { Fields } from "./fields.js";
import type { Nothing } from "./policy.js";
import { bare, gives, method } from "./policy.js";

const terms = (is: Fields) => ({
  timeoutMs: is.duration,
  maxLifetimeMs: is.duration,
  confirm: is.optional(
    is.nullable(is.only({ program: is.text(4096), env: is.optional(is.record(is.text(64), is.text(32_768))) })),
  ),
});

/** The methods that steer the daemon and its sessions. */
export const CONTROL_METHODS = {
  // The one loose schema: every release must be able to greet every other.
  hello: method({
    params: (is) =>
      is.atLeast({
        protocol: is.positive,
        client: is.optional(is.text(200)),
        pid: is.optional(is.positive),
        token: is.optional(is.text(200)),
      }),
    result: gives<{
      protocol: number;
      version: string;
      pid: number;
      format?: number;
      grant?: string;
      token?: string;
    }>(),
    scope: "daemon",
    needsKey: false,
    postponesRelock: false,
    repeatable: true,
    slow: false,
    confirm: "never",
    grant: "open",
    audit: "refusals",
  }),
  info: method({
    params: (is) => is.only({}),
    result: gives<DaemonInfo>(),
    scope: "daemon",
    needsKey: false,
    postponesRelock: false,
    repeatable: true,
    slow: false,
    confirm: "never",
    grant: "refused",
    audit: "refusals",
  }),
  shutdown: method({
    params: (is) => is.only({}),
    result: gives<Nothing>(),
    scope: "daemon",
    needsKey: false,
    postponesRelock: false,
    repeatable: true,
    slow: false,
    confirm: "never",
    grant: "refused",
    audit: bare,
  }),
  subscribe: method({
    params: (is) => is.only({}),
    result: gives<{ unlocked: string[] }>(),
    scope: "daemon",
    needsKey: false,
    postponesRelock: false,
    repeatable: true,
    slow: false,
    confirm: "never",
    grant: "open",
    audit: "grants",
  }),
  lockAll: method({
    params: (is) => is.only({}),
    result: gives<{ locked: string[] }>(),
    scope: "daemon",
    needsKey: false,
    postponesRelock: false,
    repeatable: true,
    slow: false,
    confirm: "never",
    grant: "refused",
    audit: bare,
  }),
  record: method({
    params: (is) => is.only({ action: is.text(64), outcome: is.text(32), names: is.optional(is.patterns) }),
    result: gives<Nothing>(),
    scope: "daemon",
    needsKey: false,
    postponesRelock: false,
    repeatable: true,
    slow: false,
    confirm: "never",
    grant: "refused",
    audit: "refusals",
  }),
  // Each read through the grant is confirmed in its turn.
  grant: method({
    params: (is) => is.only({ only: is.somePatterns, ttlMs: is.duration }),
    result: gives<GrantInfo>(),
    scope: "daemon",
    needsKey: true,
    postponesRelock: true,
    repeatable: false,
    slow: false,
    confirm: "never",
    grant: "refused",
    audit: ({ only }, grant) => ({ names: only, detail: grant && `grant ${grant.id}` }),
  }),
  grants: method({
    params: (is) => is.only({}),
    result: gives<{ grants: GrantInfo[] }>(),
    scope: "daemon",
    needsKey: false,
    postponesRelock: false,
    repeatable: true,
    slow: false,
    confirm: "never",
    grant: "refused",
    audit: "refusals",
  }),
  revoke: method({
    params: (is) => is.only({ id: is.text(4096) }),
    result: gives<Nothing>(),
    scope: "daemon",
    needsKey: false,
    postponesRelock: false,
    repeatable: true,
    slow: false,
    confirm: "never",
    grant: "refused",
    audit: bare,
  }),
  unlock: method({
    params: (is) => is.only({ key: is.secret, ...terms(is), defaults: is.optional(is.only(terms(is))) }),
    result: gives<Unlocking>(),
    scope: "session",
    needsKey: false,
    postponesRelock: false,
    repeatable: true,
    slow: false,
    confirm: "never",
    grant: "refused",
    audit: bare,
  }),
  lock: method({
    params: (is) => is.only({}),
    result: gives<{ locked: string[] }>(),
    scope: "session",
    needsKey: false,
    postponesRelock: false,
    repeatable: true,
    slow: false,
    confirm: "never",
    grant: "refused",
    audit: bare,
  }),
  status: method({
    params: (is) => is.only({}),
    result: gives<VaultStatus>(),
    scope: "session",
    needsKey: false,
    postponesRelock: false,
    repeatable: true,
    slow: false,
    confirm: "never",
    grant: "open",
    audit: "refusals",
  }),
};
