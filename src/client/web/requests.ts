import * as v from "valibot";
import { VaultError } from "../../base/errors.js";

const text = v.string();
const flag = v.optional(v.boolean());
const base64 = v.pipe(
  text,
  v.check((encoded) => Buffer.from(encoded, "base64").toString("base64") === encoded),
);
const content = [v.strictObject({ text }), v.strictObject({ base64 })] as const;
const random = v.strictObject({ random: v.strictObject({ length: v.number(), charset: text }) });
const planned = { name: text, ifRevision: v.nullable(text) };
const file = { content: v.union(content), source: text, encoding: v.optional(text) };

function about<Fields extends v.ObjectEntries>(fields: Fields) {
  return v.strictObject({ vault: v.optional(text), ...fields });
}

/** Shapes only. Names, sizes and versions are checked by the vault, whose messages are better. */
const REQUESTS = {
  follow: about({}),
  unlock: about({
    way: v.picklist(["passphrase", "identity", "saved"]),
    passphrase: v.optional(text),
    file: v.optional(base64),
  }),
  lock: about({}),
  read: about({ name: text, version: v.optional(v.number()), unresolved: flag }),
  save: about({
    ...planned,
    value: v.optional(v.union([...content, random])),
    /** A duration, `never` or `keep`. */
    ttl: text,
    note: v.optional(text),
    expand: flag,
    secret: flag,
    hosts: v.optional(v.array(text)),
  }),
  createLocal: about({}),
  rename: about({ from: text, to: text }),
  effects: about({ name: text }),
  delete: about({ name: text }),
  history: about({ name: text }),
  rollback: about({ name: text, to: v.number() }),
  /** `fresh` is for a local layer that is yet to be made. */
  preview: about({ ...file, fresh: flag }),
  import: about({ ...file, plan: v.array(v.strictObject(planned)) }),
  environments: about({}),
  audit: about({ listings: v.boolean() }),
};

export type ActionName = keyof typeof REQUESTS;
export type Request<A extends ActionName> = v.InferOutput<(typeof REQUESTS)[A]>;

/** Checks what a tab sent. The message names the field, and never quotes what was in it. */
export function parseRequest<A extends ActionName>(action: A, body: unknown): Request<A> {
  const parsed = v.safeParse(REQUESTS[action], body, { abortEarly: true });
  if (parsed.success) return parsed.output;
  const field = JSON.stringify(v.getDotPath(parsed.issues[0])?.slice(0, 80) ?? "the request");
  throw new VaultError("INVALID", `Cannot ${action}: ${field} is missing or not valid.`);
}
