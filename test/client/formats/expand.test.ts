// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are the lines of .env files
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Secret } from "../../../src/base/secret.js";
import { readSecrets } from "../../../src/client/formats/import.js";
import { Resolver } from "../../../src/project/references.js";
import { LOADERS, lacksLoaders, load } from "../../support/loaders.js";
import { fuzz } from "../../support/property.js";
import { scratchFolder } from "../../vault/scratch.js";

const read = (text, layers = []) => readSecrets(Buffer.from(text), { source: ".env", expand: { layers } });

/** What a vault gives for X after `import --expand`. */
async function outcome(text) {
  const { secrets, references, warnings } = await read(text);
  const stored = (name) =>
    secrets.has(name) ? { open: () => Secret.from(secrets.get(name)), isReference: references.has(name) } : undefined;
  const { value } = new Resolver(stored, "test").resolve("X", stored("X"));
  return { value: Buffer.from(value.bytes).toString(), isReference: references.has("X"), warnings };
}

const HEAD = "A=one\nB=two\nE=\n";
/** Lines after HEAD, the value of X, whether it is a reference, and what the warnings say. */
const CASES = [
  ["X=${A}/${B}", "one/two", true],
  ['X="${A} ${E}."', "one .", true],
  ["X=5$", "5$", false],
  ["X=$A.$B", "one.two", true, "$NAME was read"],
  ["X=$A$B", "onetwo", true, "apart from"],
  ["X=${A:-d}", "one", true, ":- default"],
  ["X=${E:-d}", "d", true, ":- default"],
  ["X=${NONE:-a b}", "a b", true, ":- default"],
  ["X=${E-d}", "", true, "a - default"],
  ["X=${NONE-d-e}", "d-e", true, "a - default"],
  ["X=${NONE:-${E:-${B}}}", "two", true, "within a default"],
  ["X=${X:-5432}", "5432", false, "defaults to itself"],
  ["X=${X-$A}", "one", true, "defaults to itself"],
  ["X=\\$2b\\$10", "$2b$10", false, "\\$ was read"],
  ['X="ab\\$cd"', "ab$cd", false, "\\$ was read"],
  ["X=\\${A}", "${A}", false, "\\$ was read"],
  ["X=\\${A}${B}", "${A}two", true, "\\$ was read"],
  ["X=\\$${A}", "$one", true, "\\$ was read"],
  ["X='${A}'", "${A}", false, "single quotes"],
  ["X='a\\$b'", "a\\$b", false, "single quotes"],
  ["X=`${A}`", "one", true, "backticks"],
  ['X="a\\\\b"', "a\\\\b", false, "backslash was kept"],
  ["X=${NONE}/x", "${NONE}/x", false, "(X, for NONE): a name that no file"],
  ["X=${NONE}/${A}", "${NONE}/one", true, "no file or layer"],
  ["X=pa$word", "pa$word", false, "(X): a name that no file"],
  ["X=$(whoami)", "$(whoami)", false, "no command is run"],
  ['X="$(echo ${A})"', "$(echo ${A})", false, "no command is run"],
  ["X=a$$A", "a$$A", false, "$$ stays"],
  ["X=$${A}${B}", "$${A}two", true, "$$ stays"],
  ["X=$2b$10", "$2b$10", false, "starts no name"],
  ["X=${A:+x}", "${A:+x}", false, "other forms"],
  ["X=${A:?x}", "${A:?x}", false, "other forms"],
  ["X=${A|url}", "${A|url}", false, "other forms"],
  ["X=${A", "${A", false, "other forms"],
  ["X=${E:-{x}}", "${E:-{x}}", false, "other forms"],
  ["X=${E:-x|url}", "${E:-x|url}", false, "other forms"],
  ["X=${E:-${NONE}}", "${E:-${NONE}}", false, "no file or layer"],
  ["X=${X}:a", "${X}:a", false, "leads back"],
  ["X=${Y}\nY=${X}", "${Y}", false, "leads back"],
  ["X=${L}\nL=late", "late", true, "further down"],
  ["X=${A}\nA=again", "again", true, "further down"],
  ['P="a\\$B"\nX=${P}', "a$B", true, "expand it again"],
];

function foldersWith(texts) {
  const root = scratchFolder();
  return texts.map((text, index) => {
    mkdirSync(join(root, `${index}`));
    writeFileSync(join(root, `${index}/.env`), `${text}\n`);
    return join(root, `${index}`);
  });
}

test.each(CASES.map((each) => [...each, undefined].slice(0, 4)))(
  "reads %j",
  async (lines, value, isReference, warning) => {
    const found = await outcome(HEAD + lines);
    expect(found).toMatchObject({ value, isReference });
    if (warning) expect(found.warnings.join("\n")).toContain(warning);
    else expect(found.warnings).toEqual([]);
  },
);

describe.skipIf(lacksLoaders())("beside the real loaders", () => {
  const unit = fc.constantFrom(
    "${A}",
    "$B",
    "${E}",
    "${E:-d}",
    "${A-d}",
    "${NONE}",
    "\\$",
    "$",
    "/",
    "a",
    "1",
    "{",
    "}",
  );
  const line = fc
    .tuple(fc.constantFrom("", '"', "'"), fc.array(unit, { minLength: 1, maxLength: 4 }))
    .map(([quote, units]) => `X=${quote}${units.join("")}${quote}`);
  // dotenv-expand and Next.js may never end on a cycle.
  const listed = CASES.filter(([, , , warning]) => warning !== "leads back").map(([lines]) => HEAD + lines);
  const random = fc.sample(line, fuzz(400)).map((each) => HEAD + each);

  test.each(LOADERS)(
    "where %s gives another value there is a warning, which names it for each known case",
    async (loader) => {
      const texts = [...listed, ...random];
      const results = load(loader, foldersWith(texts));
      let agreed = 0;
      for (const [index, text] of texts.entries()) {
        const { value, warnings } = await outcome(text);
        if (results[index]?.X === value) agreed++;
        else if (index < listed.length) expect.soft(warnings.join("\n"), text).toContain(loader);
        else expect.soft(warnings, text).not.toEqual([]);
      }
      expect(agreed).toBeGreaterThan(50);
    },
  );
});

test("a name of a layer counts as defined, and a cycle through a layer stays as typed", async () => {
  const { secrets, references } = await read("X=$HOST/a\nY=${URL}", [
    { name: "HOST" },
    { name: "URL", reference: ["Y"] },
  ]);
  expect(Object.fromEntries(secrets)).toEqual({ X: "${HOST}/a", Y: "${URL}" });
  expect([...references]).toEqual(["X"]);
});

test("warnings come once for each kind, name each line, and show no part of a value", async () => {
  expect((await read("A=1\nB=$A\nC=x$A\nD=hunter$SECRETPART")).warnings).toEqual([
    expect.stringMatching(/^\.env, line 2 \(B\), line 3 \(C\): \$NAME was read/),
    expect.stringMatching(/^\.env, line 4 \(D\): (?!.*SECRETPART)/),
  ]);
  for (const [project, amount] of Object.entries({ laravel: 0, vite: 0, next: 2, compose: 2 })) {
    const text = readFileSync(new URL(`../../fixtures/projects/${project}/env`, import.meta.url));
    expect((await read(text)).warnings, project).toHaveLength(amount);
  }
});

test("without expand, values stay as typed and each line that a loader would expand has a warning", async () => {
  const text = "A=1\nB=${A}\nC=\\$x\nD='pa$word'\nE=5$\nF='$A'";
  const { secrets, references, warnings } = await readSecrets(Buffer.from(text), { source: ".env" });
  expect([...secrets.values()]).toEqual(["1", "${A}", "\\$x", "pa$word", "5$", "$A"]);
  expect(references).toBeUndefined();
  expect(warnings).toEqual([2, 3, 6].map((line) => expect.stringMatching(new RegExp(`line ${line}: .*--expand`))));
});

test("deep nesting and long chains are read without running out of stack", async () => {
  const nested = `${"${N:-".repeat(5000)}x${"}".repeat(5000)}`;
  expect(await outcome(`X=${nested}`)).toMatchObject({ value: nested, isReference: false });
  const chain = Array.from({ length: 500 }, (_, index) => `K${index + 1}=\${K${index}}`);
  expect((await read(`K0=a\n${chain.join("\n")}`)).references.size).toBe(500);
});
