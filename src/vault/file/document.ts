import * as v from "valibot";
import type { Keys } from "../keys/keys.js";
import { STORED_RECIPIENT } from "../keys/recipient.js";
import {
  MAX_ARGON2_LANES,
  MAX_ARGON2_MEMORY_KIB,
  MAX_ARGON2_PASSES,
  MAX_NOTE_LENGTH,
  MAX_REFERRED_NAMES,
  MAX_SECRETS,
  MAX_SLOTS,
} from "../limits.js";
import { isName } from "../secrets/names.js";

function count(least: number, most: number): v.GenericSchema<number> {
  const outside = (issue: { received: string }): string => `is ${issue.received}; the limits are ${least} to ${most}`;
  return v.pipe(v.number(), v.integer(), v.minValue(least, outside), v.maxValue(most, outside));
}

function atMost<T>(most: number, item: v.GenericSchema<unknown, T>): v.GenericSchema<unknown, T[]> {
  const tooMany = (issue: { received: string }): string => `has ${issue.received} items; the limit is ${most}`;
  return v.pipe(v.array(v.unknown()), v.maxLength(most, tooMany), v.array(item));
}

function hex(bytes: number): v.GenericSchema<string> {
  return v.pipe(v.string(), v.regex(new RegExp(`^[0-9a-f]{${bytes * 2}}$`)));
}

const basePath = v.pipe(v.string(), v.regex(/^[^\0]{1,1024}$/));

/** Secrets that were stored together share their time, so the last good one is remembered. */
let lastTime: string | undefined;

function isTime(text: string): boolean {
  if (text === lastTime) return true;
  if (!/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/.test(text)) return false;
  // Date.parse takes the 31st of any month, and the hour 24, for a moment in a later day.
  if (new Date(text).getUTCDate() !== Number(text.slice(8, 10))) return false;
  lastTime = text;
  return true;
}

/** A moment, in the one form that `toISOString` writes. */
export const timeSchema = v.pipe(v.string(), v.check(isTime));

const scalar = v.union([v.string(), v.boolean(), v.pipe(v.number(), v.safeInteger())]);
const laterValue = v.union([scalar, v.array(scalar)]);

/** An object of format 2. It keeps the fields of later releases, unless their name marks them as needed. */
function extensible<Fields extends v.ObjectEntries>(
  fields: Fields,
): v.GenericSchema<unknown, v.InferOutput<v.ObjectSchema<Fields, undefined>>> {
  const hasGoodNames = (object: object): boolean =>
    Object.keys(object).every((key) => Object.hasOwn(fields, key) || /^[a-z][A-Za-z0-9]{0,31}$/.test(key));
  const schema: v.GenericSchema<unknown, object> = v.objectWithRest(fields, laterValue);
  return v.pipe(schema, v.check(hasGoodNames)) as never;
}

const versionSchema = extensible({
  version: count(1, Number.MAX_SAFE_INTEGER),
  updated: timeSchema,
  renamed: v.optional(timeSchema),
  expires: v.optional(timeSchema),
  value: v.string(),
  /** Marks the value as a template, and lists the names in it. `NAME?` is one that may be missing. */
  reference: v.optional(
    atMost(
      MAX_REFERRED_NAMES,
      v.pipe(
        v.string(),
        v.check((text) => isName(text.replace(/\?$/, ""))),
      ),
    ),
  ),
});

export const noteSchema = v.optional(v.pipe(v.string(), v.maxLength(MAX_NOTE_LENGTH)));

export const entrySchema = extensible({
  name: v.pipe(v.string(), v.check(isName)),
  note: noteSchema,
  versions: v.pipe(
    v.tupleWithRest([versionSchema], versionSchema),
    v.check((all) => all.every(({ version }, at) => version > (all[at + 1]?.version ?? 0)), "are out of order"),
  ),
  /** False for a setting, which is not masked. */
  secret: v.optional(v.literal(false)),
  /** False for one that stays out of environments unless it is asked for by name. */
  env: v.optional(v.literal(false)),
  /** The hosts that it may be sent to. */
  hosts: v.optional(v.array(v.string())),
});

/** How a passphrase becomes the key of its slot. */
export const stretchingFields = {
  kdf: v.literal("argon2id"),
  memoryKiB: count(8 * MAX_ARGON2_LANES, MAX_ARGON2_MEMORY_KIB),
  passes: count(1, MAX_ARGON2_PASSES),
  lanes: count(1, MAX_ARGON2_LANES),
  salt: hex(16),
  keyFile: v.boolean(),
};

const passphraseSlotSchema = extensible({
  type: v.literal("passphrase"),
  ...stretchingFields,
  sealedRecipient: v.string(),
  wrapped: v.string(),
});

const recipientSlotSchema = extensible({
  type: v.literal("age"),
  recipient: v.pipe(v.string(), v.regex(STORED_RECIPIENT)),
  name: v.optional(v.string()),
  wrapped: v.string(),
});

export const slotSchema = v.lazy((slot) =>
  (slot as { type?: unknown } | null)?.type === "passphrase" ? passphraseSlotSchema : recipientSlotSchema,
);

export const fileSchema = v.strictObject({
  format: v.literal("env-vault"),
  version: v.picklist([1, 2]),
  id: hex(16),
  keyId: hex(16),
  options: v.optional(
    extensible({
      /** The vault below this one, as a path from this one's folder. */
      extends: v.optional(v.union([basePath, v.pipe(v.array(basePath), v.maxLength(16))])),
    }),
  ),
  // In format 2, a proof of descent may stand in place of the key.
  formerKeys: v.array(extensible({ keyId: hex(16), sealed: v.optional(v.string()), proof: v.optional(v.string()) })),
  slots: atMost(MAX_SLOTS, slotSchema),
  entries: atMost(MAX_SECRETS, entrySchema),
  checksum: hex(32),
  mac: hex(32),
});

export type Version = v.InferOutput<typeof versionSchema>;
/** A secret with its versions, newest first. Entries are never changed in place. */
export type Entry = v.InferOutput<typeof entrySchema>;
export type Slot = v.InferOutput<typeof slotSchema>;
export type PassphraseSlot = Extract<Slot, { type: "passphrase" }>;
export type RecipientSlot = Extract<Slot, { type: "age" }>;
export type Stretching = Pick<PassphraseSlot, keyof typeof stretchingFields>;

/** A vault file as parsed. Only its MAC can show that it is authentic. */
export type SignedDocument = v.InferOutput<typeof fileSchema>;

/** What a vault holds. Entries are sorted by name. */
export type Document = Pick<SignedDocument, "id" | "keyId" | "options" | "formerKeys" | "slots" | "entries">;

/** A vault as far as it can be read without the key. */
export interface Listing {
  /** What messages call it. */
  label: string;
  document: Document;
}

/** An authenticated vault with its keys. */
export interface Opened extends Listing {
  keys: Keys;
}

/** The outcome of an operation that writes. Without a document, nothing is written. */
export interface Change<Result> {
  result: Result;
  document?: Document;
  /** The keys of `document`, if they are new. The store takes charge of them. */
  keys?: Keys;
}
