import fc from "fast-check";
import { expect, test } from "vitest";
import { Secret } from "../../src/base/secret.js";
import { Resolver, whyBroken } from "../../src/project/references.js";
import { markOf, retarget } from "../../src/vault/secrets/template.js";
import { thrownBy } from "../vault/scratch.js";

/** The value of `name` among plain `values` and `references`. */
function resolve(name, references, values = {}, expired = []) {
  const stored = (key) => {
    const text = references[key] ?? values[key];
    const open = () => Secret.from(text);
    return text === undefined
      ? undefined
      : {
          open,
          isReference: key in references,
          expired: expired.includes(key) ? "2020-01-01T00:00:00.000Z" : undefined,
        };
  };
  return Buffer.from(new Resolver(stored, "the vault").resolve(name, stored(name)).value.bytes);
}

const VALUES = { A: "a", EMPTY: "", "a.b/c-d": "odd", RAW: "${A}", PASS: "p@ss/w:\u00e9 !*'()~" };

test.each([
  ["${A}${A}", "aa"],
  ["$A $ $$ $(id) `id` {A} }", "$A $ $$ $(id) `id` {A} }"],
  ["$${A}", "${A}"],
  ["$$${A}", "$a"],
  ["$$$${A}", "$${A}"],
  ["${a.b/c-d}", "odd"],
  ["${RAW}", "${A}"],
  ["${PASS|url}", "p%40ss%2Fw%3A%C3%A9%20%21%2A%27%28%29~"],
  ["${NONE:-d} ${EMPTY:-d} ${A:-d}", "d d a"],
  ["${NONE=d} ${EMPTY=d} ${A=d}", "d  a"],
  ["${NONE:-${ALSO:-${A}}!}", "a!"],
  ["${NONE|url:-a b} ${NONE:-}.", "a b ."],
  ["${A:-${UNUSED}}", "a"],
  ["${HOME:-unset} ${PATH:-unset}", "unset unset"],
])("%s gives %s", (template, value) => {
  expect(resolve("R", { R: template }, VALUES).toString()).toBe(value);
});

test.each(["hush${", "hush${}", "${A hush}", "${A|hush}", "${A:-hush", "${A:?hush}", "${A:-hush|url}", "${-hush}"])(
  "%s is refused, and not quoted",
  (template) => {
    const error = thrownBy(() => markOf("R", Buffer.from(template)));
    expect(error).toMatchObject({ code: "INVALID", message: expect.stringContaining("The reference R") });
    expect(error.message).not.toContain("hush");
  },
);

test("a fault names the chain, and a listing foresees it", () => {
  const references = {
    TOP: "${MID}",
    MID: "${GONE}",
    LOOP: "${BACK}",
    BACK: "${LOOP}",
    OLD: "${STALE:-d}",
    FINE: "${GONE:-d}",
  };
  const infoFor = (name) =>
    name === "STALE"
      ? { expired: true }
      : references[name] && { reference: markOf(name, Buffer.from(references[name])) };
  for (const [name, code, chain] of [
    ["TOP", "NOT_FOUND", "TOP -> MID -> GONE"],
    ["LOOP", "INVALID", "LOOP -> BACK -> LOOP"],
    ["OLD", "NOT_FOUND", "OLD -> STALE"],
  ]) {
    const error = thrownBy(() => resolve(name, references, { STALE: "s" }, ["STALE"]));
    expect(error).toMatchObject({ code, reason: "broken-reference", message: expect.stringContaining(chain) });
    expect(whyBroken(name, infoFor)).toContain(chain);
  }
  expect(whyBroken("FINE", infoFor)).toBeUndefined();
});

test("doubling stops at the value limit, and a long chain at the depth limit", () => {
  const chain = (length, link) =>
    Object.fromEntries(Array.from({ length }, (_, at) => [`N${at}`, link(`\${N${at + 1}}`)]));
  const doubled = (length, leaf) =>
    resolve(
      "N0",
      chain(length, (next) => next + next),
      { [`N${length}`]: leaf },
    );
  expect(doubled(20, "x").length).toBe(2 ** 20);
  expect(doubled(60, "").length).toBe(0);
  expect(() => doubled(60, "x")).toThrow("over the limit of 1 MiB");
  expect(resolve("N0", chain(64, String), { N64: "end" }).toString()).toBe("end");
  expect(() => resolve("N0", chain(50_000, String))).toThrow("more than 64 deep");
});

test("any bytes come through exactly, escaped in a template or inserted, and |url can be decoded", () => {
  const text = fc.string({ unit: fc.constantFrom(..."${}A|:-=\\ \n\u00e9\0") });
  const holds = fc.property(text, text, (literal, value) => {
    const escaped = literal.replace(/\$+(?=\{|$)/g, (run) => run + run);
    expect(resolve("R", { R: `${escaped}\${V}` }, { V: value }).toString()).toBe(literal + value);
    expect(decodeURIComponent(resolve("R", { R: "${V|url}" }, { V: value }).toString())).toBe(value);
  });
  fc.assert(holds, { seed: 13, numRuns: 500 });
});

test("a rename changes the name wherever it is referred to, and no other text", () => {
  const { bytes } = retarget("R", Buffer.from("A $${A} ${A|url} ${AB} ${X:-${A=A}}"), "A", "NEW");
  expect(Buffer.from(bytes).toString()).toBe("A $${A} ${NEW|url} ${AB} ${X:-${NEW=A}}");
  expect(markOf("R", bytes)).toEqual(["AB", "NEW", "X?"]);
});
