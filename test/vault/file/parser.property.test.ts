import fc from "fast-check";
import { expect, test } from "vitest";
import { Secret } from "../../../src/base/secret.js";
import { readFragments } from "../../../src/client/repair/fragments.js";
import { rescue } from "../../../src/client/repair/rescue.js";
import { openDocument, parse, serialize, vaultText } from "../../../src/vault/file/format.js";
import { keyFromIdentities } from "../../../src/vault/keys/unlock.js";
import { withEntries } from "../../../src/vault/secrets/entries.js";
import { setMany } from "../../../src/vault/secrets/write.js";
import { fuzz } from "../../support/property.js";
import { FROZEN, FROZEN_IDENTITY, FROZEN_VALUES } from "../frozen.js";
import { canonicalText } from "../independent-reader.js";
import { allVersions, edited, thrownBy } from "../scratch.js";

const frozen = parse(FROZEN, "v1");
const key = await keyFromIdentities(frozen, "v1", [FROZEN_IDENTITY]);
const empty = { label: "v1", document: { ...frozen, entries: [] }, keys: openDocument(frozen, key, "v1") };

const position = fc.noBias(fc.nat(FROZEN.length));
const filling = fc.oneof(
  fc.uint8Array({ maxLength: 8 }),
  fc
    .constantFrom(...'"\\{}[],:\n0', '"name":"EMPTY",', '"version":2,', "null", "1e999")
    .map((text) => Buffer.from(text)),
  fc.tuple(position, fc.nat(400)).map(([at, length]) => FROZEN.subarray(at, at + length)),
);
const mangled = fc
  .array(fc.tuple(position, fc.nat(200), filling), { minLength: 1, maxLength: 4 })
  .map((splices) =>
    splices.reduce(
      (bytes, [at, cut, put]) => Buffer.concat([bytes.subarray(0, at), put, bytes.subarray(at + cut)]),
      FROZEN,
    ),
  );

function expectRightOrDamaged(content) {
  try {
    openDocument(parse(content, "it"), key, "it");
  } catch (error) {
    expect(error).toMatchObject({ code: "DAMAGED" });
    return;
  }
  expect(allVersions(content, key)).toEqual(FROZEN_VALUES);
  expect(parse(content, "it")).toEqual(frozen);
}

function pathsIn(value, path = []) {
  const inner = typeof value === "object" ? Object.entries(value) : [];
  return inner.flatMap(([name, child]) => [[...path, name], ...pathsIn(child, [...path, name])]);
}

test("whatever is not a vault is refused as DAMAGED", () => {
  const ours = fc.dictionary(fc.constantFrom(...Object.keys(frozen)), fc.jsonValue());
  const header = ours.map((fields) => JSON.stringify({ ...fields, format: "env-vault", version: 1 }));
  fc.assert(
    fc.property(fc.oneof(fc.uint8Array(), fc.string({ unit: "binary" }), fc.json(), header), (content) => {
      expect(thrownBy(() => parse(content, "it"))).toMatchObject({ code: "DAMAGED" });
    }),
    fuzz(500),
  );
});

test("a vault with bytes cut, added or moved gives the right values or DAMAGED", () => {
  fc.assert(fc.property(mangled, expectRightOrDamaged), fuzz(500));
});

test("a vault with any part replaced or removed gives the right values or DAMAGED", () => {
  const paths = fc.constantFrom(...pathsIn(JSON.parse(FROZEN)));
  const at = (file, path) => path.reduce((value, name) => value[name], file);
  const parts = fc.oneof(
    fc.jsonValue(),
    fc.constant(undefined),
    paths.map((path) => at(JSON.parse(FROZEN), path)),
  );
  fc.assert(
    fc.property(paths, parts, (path, part) => {
      const put = (file) => Object.assign(at(file, path.slice(0, -1)), { [path.at(-1)]: part });
      expectRightOrDamaged(edited(FROZEN, put));
    }),
    fuzz(500),
  );
});

test("any names, notes and values are read back as written, from the canonical text", () => {
  const write = fc.record({
    name: fc.oneof(fc.stringMatching(/^\w[\w./-]{0,20}$/), fc.constantFrom("__proto__", "constructor", "0")),
    note: fc.array(fc.oneof(fc.nat(0x7f), fc.nat(0xffff))).map((units) => String.fromCharCode(...units)),
    value: fc.uint8Array({ maxLength: 200 }).map(Secret.from),
  });
  fc.assert(
    fc.property(fc.uniqueArray(write, { minLength: 1, selector: ({ name }) => name }), (writes) => {
      const { document } = setMany(empty, writes);
      const bytes = serialize(document, empty.keys);
      const expected = writes.map(({ name, value }) => [`${name}@1`, Buffer.from(value.bytes).toString("hex")]);
      expect(allVersions(bytes, key)).toEqual(Object.fromEntries(expected));
      expect(parse(bytes, "it").entries).toEqual(document.entries);
      expect(readFragments(bytes.toString()).entries).toEqual(document.entries);
      expect(bytes.toString().startsWith(canonicalText(JSON.parse(bytes)))).toBe(true);
    }),
    fuzz(100),
  );
});

test("a rescue from any damage gives only values that were stored under that name", () => {
  const stored = Object.entries(FROZEN_VALUES).map(([place, value]) => place.replace(/\d+$/, value));
  const partial = withEntries(frozen, new Map([["API_KEY", undefined]]));
  fc.assert(
    fc.property(mangled, fc.constantFrom(empty.document, partial), (content, base) => {
      const { document } = rescue(base, readFragments(vaultText(content)), { ...empty, document: base });
      const rescued = Object.entries(allVersions(serialize(document, empty.keys), key));
      expect(stored).toEqual(expect.arrayContaining(rescued.map(([place, value]) => place.replace(/\d+$/, value))));
      expect(document.entries.length).toBeGreaterThanOrEqual(base.entries.length);
    }),
    fuzz(200),
  );
});
