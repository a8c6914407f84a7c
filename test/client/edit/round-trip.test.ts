import fc from "fast-check";
import { expect, test } from "vitest";
import { changesOf, describeChange, rebase, requestFor } from "../../../src/client/edit/plan.js";
import { readBack } from "../../../src/client/edit/read-back.js";
import { render } from "../../../src/client/edit/render.js";

function snapshotOf(secrets, others = []) {
  const items = Object.entries(secrets).map(([name, secret]) => {
    const { value, ...info } = typeof secret === "string" ? { value: secret } : secret;
    return [
      name,
      { info: { name, version: 1, revision: "r", ...info }, value: value === undefined ? value : Buffer.from(value) },
    ];
  });
  return { items: new Map(items), only: undefined, others: new Set(others) };
}

const changesIn = (text, snapshot) => changesOf(snapshot, readBack(text, snapshot).drafts);
const described = (text, snapshot) => changesIn(text, snapshot).map(describeChange);

test("a file that comes back as it went changes nothing, even from an editor that trims lines", () => {
  const pieces = [
    ..."'\"`\\#= \t\n\rné\u2028\ufeff\u0000\u001b",
    "\nB=c",
    "${A}",
    "<unchanged>",
    "@expand",
    "A=",
    "##",
  ];
  const text = fc.array(fc.constantFrom(...pieces), { maxLength: 6 }).map((parts) => parts.join(""));
  const secret = fc.record({ value: fc.oneof(text, text, fc.uint8Array()), note: text });
  fc.assert(
    fc.property(fc.array(secret, { maxLength: 5 }), (secrets) => {
      const snapshot = snapshotOf(Object.fromEntries(secrets.map((each, at) => [`K${at}`, each])));
      const file = render(snapshot, ["Editing a\nB=c"]);
      for (const saved of [file, file.replace(/[ \t]+(?=\n)/g, "")]) {
        expect(described(saved, snapshot)).toEqual([]);
        expect(readBack(saved, snapshot).warnings).toEqual([]);
      }
    }),
    { seed: 1, numRuns: 1000 },
  );
});

test("only what was touched is written, and the summary says what that does", () => {
  const snapshot = snapshotOf({
    BLOB: { value: [255] },
    GONE: "1",
    OLD: { expired: true, expires: "2020-01-01T00:00:00.000Z" },
    PORT: { value: "1", secret: false, expires: "2999-01-01T00:00:00.000Z" },
    URL: { value: "${PORT}", reference: ["PORT"], note: "kept" },
  });
  const text = render(snapshot, [])
    .replace("BLOB=", "# binary\nBLOB=")
    .replace("GONE=1", "NEW='<unchanged>'")
    .replace("PORT=1", "PORT=2")
    .replace("'${PORT}'", '"${PORT}\\n"');
  expect(described(text, snapshot)).toEqual([
    "~ BLOB  new note",
    "- GONE  deleted",
    "+ NEW  added",
    "~ PORT  changed, no longer expires, still a setting",
    "~ URL  changed",
  ]);
  const request = requestFor(changesIn(text, snapshot));
  expect(
    request.secrets.map(({ value, ...rest }) => ({ ...rest, value: value && `${Buffer.from(value.bytes)}` })),
  ).toEqual([
    { name: "BLOB", note: "binary" },
    { name: "NEW", value: "<unchanged>", expand: false },
    { name: "PORT", value: "2", expand: false },
    { name: "URL", value: "${PORT}\n", expand: true },
  ]);
  expect(request.delete).toEqual(["GONE"]);
  expect(request.expect.map(({ revision }) => revision)).toEqual(["r", "r", null, "r", "r"]);
});

test("a secret that is commented out is deleted, and becomes no note", () => {
  const snapshot = snapshotOf({ A: { value: "x\ny", note: "of A" }, B: "2" });
  const text = "# of A\n# A='x\n# y'\n# of B\nB=2\nC=${B}\n";
  const { drafts, warnings } = readBack(text, snapshot);
  expect(drafts.get("B").note).toBe("of B");
  expect(described(text, snapshot)).toEqual(["- A  deleted", "~ B  new note", "+ C  added"]);
  expect(warnings).toEqual([expect.stringContaining("line 1 is not stored"), expect.stringContaining("# @expand")]);
});

test("a note may use a word that is also a value", () => {
  expect(described("# Not in production\nA=production\n", snapshotOf({ A: "production" }))).toEqual(["~ A  new note"]);
});

test.each([
  ["hush hush", "it is not NAME=value."],
  ['B="hush', "never closes"],
  ["B=hush#hush", 'ends at a "#"'],
  ["B=hush #hush", "Quote it"],
  ['B="hush\\"hush"', /read differently\.$/],
  ["A=hush", /also set on line 1\.$/],
  ["B=<unchanged>", "no stored value to keep"],
  ["B=${hush # @expand", "The reference B"],
  ["B=1 # was hush-hush-1", "holds the value of A"],
  [`B=1 # ${"n".repeat(1025)}`, "The limit is 1024"],
  ["ELSE=hush", "not part of this edit"],
  ["hushHush0123456789abcdef==", "base64"],
])("a mistake has its line and no value: %#", (line, message) => {
  let mistake: Error;
  try {
    readBack(`A=1\n\n${line}\n`, snapshotOf({ A: "hush-hush-1" }, ["ELSE"]));
  } catch (error) {
    mistake = error;
  }
  expect(mistake).toMatchObject({ line: 3, problem: expect.stringMatching(message) });
  expect(mistake.message).not.toContain("hush");
});

test("a conflict is a name that both sides changed, differently", () => {
  const base = snapshotOf({ ALIKE: "1", BOTH: "1", DELETED: "1", NOTED: "1", ROTATED: "1" });
  const mine = changesIn("ADDED=2\nALIKE=2\nBOTH=2\nNOTED=2\nROTATED=2\n", base);
  const latest = snapshotOf({
    ADDED: "3",
    ALIKE: "2",
    BOTH: "3",
    DELETED: "3",
    NOTED: { value: "1", note: "new" },
    ROTATED: { value: "1", revision: "other" },
  });
  const { changes, conflicts } = rebase(mine, latest);
  expect(requestFor(changes).expect).toEqual([{ name: "ROTATED", revision: "other" }]);
  expect(conflicts.map(({ name }) => name)).toEqual(["ADDED", "BOTH", "DELETED", "NOTED"]);
  const text = render(latest, [], changes, conflicts);
  expect(text).toContain("<<<<<<< yours\nBOTH=2\n=======\nBOTH=3\n>>>>>>> now in the vault");
  expect(() => readBack(text, latest)).toThrow("conflict");
});
