import * as v from "valibot";
import { type Document, fileSchema, noteSchema, type Slot, slotSchema, timeSchema } from "../../vault/file/document.js";
import { parseJson } from "../../vault/file/foreign.js";
import { isName } from "../../vault/secrets/names.js";

/** What is left of one version of a secret. A field that is missing or malformed is undefined. */
export interface Fragment {
  version?: number;
  updated?: string;
  renamed?: string;
  expires?: string;
  value?: string;
  reference?: string[];
}

/** What is left of one entry, its versions in the order of the file. */
export interface Scrap {
  name?: string;
  note?: string;
  secret?: false;
  env?: false;
  hosts?: string[];
  versions: Fragment[];
}

/** All that can still be read in a damaged vault file. None of it is authenticated. */
export interface Fragments extends Pick<Document, "options" | "formerKeys" | "slots"> {
  id?: string;
  keyId?: string;
  checksum?: string;
  mac?: string;
  entries: Scrap[];
}

type Fields = Map<string, unknown>;

/** A brace, or a field with its value if that is a plain one. A JSON tokenizer would lose its way at a stray quote. */
const TOKEN = /[{}]|"(\w{1,32})"\s*:\s*("[^"\\\n]*(?:\\.[^"\\\n]*){0,4096}"|\d+|true|false|\[[^[\]{}]*\])?/g;

/** The runs of fields between braces. A repeated field also starts a new run, as the braces may be what was lost. */
function* runsOf(text: string): Generator<Fields> {
  let fields: Fields = new Map();
  for (const [, key, value] of text.matchAll(TOKEN)) {
    if (key === undefined ? fields.size > 0 : fields.has(key)) {
      yield fields;
      fields = new Map();
    }
    if (key !== undefined) fields.set(key, value === undefined ? undefined : parseJson(value));
    if (key === "versions") {
      yield fields;
      fields = new Map();
    }
  }
  yield fields;
}

function valid<T>(schema: v.GenericSchema<unknown, T>, value: unknown): T | undefined {
  const parsed = v.safeParse(schema, value);
  return parsed.success ? parsed.output : undefined;
}

function slotIn(fields: Fields): Slot | undefined {
  // Only the wrapped key and its stretching are needed to open a slot, so the rest may be lost.
  const { type: _, name, recipient, sealedRecipient = "", ...rest } = Object.fromEntries(fields);
  const { memoryKiB, passes, lanes, salt, keyFile, wrapped } = rest;
  const stretching = { kdf: "argon2id", memoryKiB, passes, lanes, salt, keyFile };
  return (
    valid(slotSchema, { type: "passphrase", ...stretching, sealedRecipient, wrapped }) ??
    valid(slotSchema, { type: "age", recipient, name, wrapped })
  );
}

function fragmentIn(fields: Fields): Fragment {
  const value = valid(v.string(), fields.get("value"));
  return {
    version: valid(v.pipe(v.number(), v.safeInteger(), v.minValue(1)), fields.get("version")),
    updated: valid(timeSchema, fields.get("updated")),
    renamed: valid(timeSchema, fields.get("renamed")),
    expires: valid(timeSchema, fields.get("expires")),
    reference: valid(v.array(v.string()), fields.get("reference")),
    // Decoding skips stray characters, so a value can authenticate with some in it. They must not be written back.
    value: value && Buffer.from(value, "base64").toString("base64"),
  };
}

/** Picks through the text of a vault file, which need no longer be JSON. */
export function readFragments(text: string): Fragments {
  const fragments: Fragments = { formerKeys: [], slots: [], entries: [] };
  const schemas = fileSchema.entries;
  for (const fields of runsOf(text)) {
    const has = (...keys: string[]): boolean => keys.some((key) => fields.has(key));
    for (const key of ["id", "checksum", "mac"] as const) fragments[key] ??= valid(schemas[key], fields.get(key));
    if (has("format", "id")) fragments.keyId ??= valid(schemas.keyId, fields.get("keyId"));
    if (has("extends")) fragments.options ??= valid(schemas.options, { extends: fields.get("extends") });
    // An entry's later fields follow its versions.
    const last = fragments.entries.at(-1);
    for (const mark of ["secret", "env"] as const)
      if (last && !has("name") && fields.get(mark) === false) last[mark] = false;
    const hosts = has("hosts") ? (valid(v.array(v.string()), fields.get("hosts")) ?? []) : undefined;
    if (last && hosts && !has("name")) last.hosts = hosts;
    if (has("sealed", "proof")) {
      const former = { keyId: fields.get("keyId"), sealed: fields.get("sealed"), proof: fields.get("proof") };
      fragments.formerKeys.push(...(valid(schemas.formerKeys, [former]) ?? []));
    } else if (has("type", "wrapped", "recipient")) {
      const slot = slotIn(fields);
      if (slot) fragments.slots.push(slot);
    } else if (has("name", "versions")) {
      const name = valid(v.pipe(v.string(), v.check(isName)), fields.get("name"));
      fragments.entries.push({
        name,
        note: valid(noteSchema, fields.get("note")),
        secret: valid(v.literal(false), fields.get("secret")),
        env: valid(v.literal(false), fields.get("env")),
        hosts,
        versions: [],
      });
    }
    if (has("value", "updated")) {
      if (fragments.entries.length === 0) fragments.entries.push({ versions: [] });
      fragments.entries.at(-1)?.versions.push(fragmentIn(fields));
    }
  }
  return fragments;
}

/** The fragments as a vault's content, if no part of them is malformed. Only the MAC can show that it is all there. */
export function asDocument({ id, keyId, options, formerKeys, slots, entries }: Fragments): Document | undefined {
  const whole = valid(fileSchema.entries.entries, entries);
  return id && keyId && whole ? { id, keyId, options, formerKeys, slots, entries: whole } : undefined;
}
