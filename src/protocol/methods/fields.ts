import * as v from "valibot";
import { Secret } from "../../base/secret.js";
import { stretchingFields, timeSchema } from "../../vault/file/document.js";
import { checkValueSize, MAX_NOTE_LENGTH, MAX_RECIPIENT_LENGTH, MAX_SECRETS, MAX_SLOTS } from "../../vault/limits.js";
import { normalHosts, parseAddress } from "../../vault/secrets/hosts.js";
import { checkName, checkPattern, isGlob } from "../../vault/secrets/names.js";
import { MAX_GLOBS } from "../limits.js";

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
const recipient = text(MAX_RECIPIENT_LENGTH);

const writeFields = {
  name,
  value: v.optional(secret),
  expires: v.optional(v.nullable(timeSchema)),
  note: v.optional(text(MAX_NOTE_LENGTH)),
  expand: flag,
  secret: flag,
  env: flag,
  hosts: v.optional(
    v.pipe(
      v.array(text(300)),
      v.transform((hosts) => normalHosts(hosts)),
    ),
  ),
  ifRevision: v.optional(v.nullable(text(64))),
};
const checkSize = (write: { name: string; value?: Secret }): void =>
  checkValueSize(write.name, write.value?.bytes.length ?? 0);
type WriteOf<Fields extends v.ObjectEntries> = v.InferOutput<v.StrictObjectSchema<Fields, undefined>>;
const write = v.pipe(v.strictObject(writeFields), throwing<WriteOf<typeof writeFields>>(checkSize));
const importFields = { ...writeFields, value: secret };
const imported = v.pipe(v.strictObject(importFields), throwing<WriteOf<typeof importFields>>(checkSize));
const expected = v.strictObject({
  name,
  revision: v.nullable(text(64)),
  note: writeFields.note,
  expires: v.optional(timeSchema),
  secret: v.optional(v.literal(false)),
});

/**
 * What the parameters of methods are made of. The table of methods is handed these rather than importing them, so that
 * a client can read it without loading the validator, which would take longer than all the rest of `get`.
 */
export const FIELDS = {
  /** Strict, so that an older daemon refuses an option that it does not know, rather than ignoring one that matters. */
  only: v.strictObject,
  atLeast: v.object,
  optional: v.optional,
  nullable: v.nullable,
  record: v.record,
  oneOf: v.picklist,
  text,
  many,
  file: v.string(),
  secret,
  name,
  patterns,
  address: v.pipe(
    text(300),
    v.check((address) => parseAddress(address) !== undefined),
  ),
  somePatterns: v.pipe(patterns, v.minLength(1, "must not be empty")),
  positive,
  duration,
  flag,
  recipient,
  recipients: many(recipient, MAX_SLOTS),
  headers: v.optional(many(v.strictObject({ recipient, header: text(256 * 1024), fileKey: secret }), MAX_SLOTS)),
  passphraseLock: v.strictObject({ ...stretchingFields, recipient }),
  write,
  imported,
  expected,
};

export type Fields = typeof FIELDS;
