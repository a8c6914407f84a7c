import * as v from "valibot";
import { VaultError } from "../base/errors.js";
import { Secret } from "../base/secret.js";
import { stretchingFields, timeSchema } from "../vault/file/document.js";
import type { ImportReport, SecretInfo, SlotInfo, VersionInfo } from "../vault/info.js";
import { checkValueSize, MAX_NOTE_LENGTH, MAX_SECRETS, MAX_SLOTS } from "../vault/limits.js";
import type { Merged } from "../vault/merge/terms.js";
import { checkName, checkPattern, isGlob } from "../vault/secrets/names.js";
import type { Selection } from "../vault/secrets/read.js";
import type { GrantInfo, VaultState, VaultStatus } from "./events.js";
import { MAX_GLOBS } from "./limits.js";

/** Lets a check that throws its own, better message stand in a schema. */
function throwing<T>(check: (input: T) => void): v.CheckAction<T, undefined> {
  return v.check((input: T) => {
    check(input);
    return true;
  });
}

function text(most: number): v.GenericSchema<string> {
  return v.pipe(
    v.string(),
    v.maxLength(most, ({ received }) => `is ${received} characters long; the limit is ${most}`),
  );
}

function many<T>(item: v.GenericSchema<T>, most = MAX_SECRETS): v.GenericSchema<T[]> {
  return v.pipe(
    v.array(item),
    v.maxLength(most, ({ received }) => `has ${received} items; the limit is ${most}`),
  );
}

const secret = v.instance(Secret, 'must be {"$secret": "<base64>"}');
const name = v.pipe(v.string(), throwing(checkName));
const patterns = v.pipe(
  many(v.pipe(v.string(), throwing(checkPattern))),
  v.check((list) => list.filter(isGlob).length <= MAX_GLOBS, `has more than ${MAX_GLOBS} globs`),
);
const positive = v.pipe(v.number(), v.safeInteger(), v.minValue(1));
const duration = v.optional(v.nullable(positive));
const flag = v.optional(v.boolean());
const recipient = text(4100);

const writeFields = {
  name,
  value: v.optional(secret),
  expires: v.optional(v.nullable(timeSchema)),
  note: v.optional(text(MAX_NOTE_LENGTH)),
  ifRevision: v.optional(v.nullable(text(64))),
};
const checkSize = (write: { name: string; value?: Secret }): void =>
  checkValueSize(write.name, write.value?.bytes.length ?? 0);
type WriteOf<Fields extends v.ObjectEntries> = v.InferOutput<v.StrictObjectSchema<Fields, undefined>>;
const write = v.pipe(v.strictObject(writeFields), throwing<WriteOf<typeof writeFields>>(checkSize));
const importFields = { ...writeFields, value: secret };
const imported = v.pipe(v.strictObject(importFields), throwing<WriteOf<typeof importFields>>(checkSize));

/**
 * The parameters of every method, apart from `vault`, which all may carry. They are strict, so that an older daemon
 * refuses an option that it does not know, rather than ignoring one that matters.
 */
const PARAMS = {
  // The connection and the daemon. `hello` is the one loose schema: every release must be able to greet every other.
  hello: v.object({
    protocol: positive,
    client: v.optional(text(200)),
    pid: v.optional(positive),
    token: v.optional(text(200)),
  }),
  info: v.strictObject({}),
  shutdown: v.strictObject({}),
  subscribe: v.strictObject({}),
  lockAll: v.strictObject({}),
  record: v.strictObject({ action: text(64), outcome: text(32), names: v.optional(patterns) }),
  grant: v.strictObject({ only: v.pipe(patterns, v.minLength(1, "must not be empty")), ttlMs: duration }),
  grants: v.strictObject({}),
  revoke: v.strictObject({ id: text(4096) }),
  // One vault's session.
  unlock: v.strictObject({
    key: secret,
    timeoutMs: duration,
    maxLifetimeMs: duration,
    confirm: v.optional(v.strictObject({ program: text(4096), env: v.optional(v.record(text(64), text(32_768))) })),
  }),
  lock: v.strictObject({}),
  status: v.strictObject({}),
  // Listings need no key.
  list: v.strictObject({ only: v.optional(patterns) }),
  has: v.strictObject({ name }),
  history: v.strictObject({ name }),
  slots: v.strictObject({}),
  // Reads.
  get: v.strictObject({ name, version: v.optional(positive) }),
  getMany: v.strictObject({ only: v.optional(patterns) }),
  verify: v.strictObject({}),
  merge: v.strictObject({
    base: v.optional(v.string()),
    ours: v.string(),
    theirs: v.string(),
    working: v.optional(v.string()),
    keys: v.optional(many(secret, 8)),
    freshKey: secret,
    prefer: v.optional(v.strictObject({ ours: v.optional(many(name)), theirs: v.optional(many(name)) })),
    admit: v.optional(many(recipient, MAX_SLOTS)),
    passphrase: v.optional(v.picklist(["ours", "theirs"])),
  }),
  // Writes.
  set: write,
  setMany: v.strictObject({ secrets: many(write) }),
  import: v.strictObject({ secrets: many(imported), overwrite: flag, dryRun: flag }),
  delete: v.strictObject({ names: many(name) }),
  rename: v.strictObject({ from: name, to: name, overwrite: flag }),
  rollback: v.strictObject({ name, to: v.optional(positive) }),
  addRecipient: v.strictObject({ recipient, name: v.optional(text(1000)) }),
  rotate: v.strictObject({
    key: secret,
    remove: v.optional(many(recipient, MAX_SLOTS)),
    passphrase: v.optional(v.strictObject({ ...stretchingFields, recipient })),
  }),
};

type Nothing = Record<string, never>;

/** What each method answers. */
export interface Results {
  hello: { protocol: number; version: string; pid: number; grant?: string; token?: string };
  info: {
    pid: number;
    socket: string;
    version: string;
    started: string;
    unlocked: VaultState[];
    protections: Protections;
  };
  shutdown: Nothing;
  subscribe: { unlocked: string[] };
  lockAll: { locked: string[] };
  record: Nothing;
  grant: GrantInfo;
  grants: { grants: GrantInfo[] };
  revoke: Nothing;
  unlock: VaultState;
  lock: { locked: string[] };
  status: VaultStatus;
  list: { secrets: SecretInfo[] };
  has: { has: boolean };
  history: { versions: VersionInfo[] };
  slots: { slots: SlotInfo[] };
  get: { value: Secret };
  getMany: Selection;
  verify: { checksum: string; mac: string; secrets: number };
  merge: Merged;
  set: { version: number };
  setMany: { versions: number[] };
  import: ImportReport;
  delete: Nothing;
  rename: Nothing;
  rollback: { version: number; restored: number };
  addRecipient: Nothing;
  rotate: { names: string[] };
}

/** The measures that the daemon took, each true if it is in force. */
export type Protections = Record<"peerCheck" | "noCoreDumps" | "noPtrace" | "memoryLock" | "noInspector", boolean>;

export type Method = keyof typeof PARAMS;
export type Params<M extends Method> = v.InferOutput<(typeof PARAMS)[M]>;
export type Result<M extends Method> = Results[M];

export function isMethod(method: string): method is Method {
  return Object.hasOwn(PARAMS, method);
}

/** A parameter that this release does not have. It may be from a later one. */
export class UnknownParameter extends Error {}

/** Checks parameters as they enter. The message names the field, and never quotes what was in it. */
export function parseParams<M extends Method>(method: M, params: unknown): Params<M> {
  const parsed = v.safeParse(PARAMS[method], params, { abortEarly: true, message: "is missing or not valid" });
  if (parsed.success) return parsed.output;
  const [issue] = parsed.issues;
  const field = JSON.stringify(v.getDotPath(issue)?.slice(0, 80) ?? "params");
  if (issue.expected === "never") throw new UnknownParameter(`${method} has no parameter ${field}.`);
  throw new VaultError("INVALID", `Cannot ${method}: ${field} ${issue.message}.`);
}
