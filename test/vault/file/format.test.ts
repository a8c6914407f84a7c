import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { atOnce } from "../../../src/base/slices.js";
import { openDocument, parse, serialize, serializing } from "../../../src/vault/file/format.js";
import { keyFromIdentities } from "../../../src/vault/keys/unlock.js";
import { FROZEN, FROZEN_IDENTITY, FROZEN_VALUES } from "../frozen.js";
import { allVersions, edited, thrownBy } from "../scratch.js";

const key = await keyFromIdentities(parse(FROZEN, "v1"), "v1", [FROZEN_IDENTITY]);
const text = FROZEN.toString();

function outcome(content) {
  try {
    return JSON.stringify(allVersions(content, key)) === JSON.stringify(FROZEN_VALUES) ? "right" : "wrong";
  } catch (error) {
    return error.code ?? error;
  }
}

test("any changed, lost or doubled byte gives DAMAGED, or the right values where it is only layout", () => {
  const harmless = new Set();
  for (const [at, byte] of FROZEN.entries()) {
    const [before, after] = [FROZEN.subarray(0, at), FROZEN.subarray(at + 1)];
    for (const middle of [[byte ^ 1], [byte ^ 0x20], [byte ^ 0x80], [byte === 0x22 ? 0x5c : 0x22], [], [byte, byte]]) {
      const result = outcome(Buffer.concat([before, Buffer.from(middle), after]));
      if (result === "right") harmless.add(String.fromCharCode(byte));
      else if (result !== "DAMAGED") expect.fail(`Byte ${at} as [${middle}] gives ${result}`);
    }
  }
  expect([...harmless].sort()).toEqual(["\n", " "]);
});

test("any truncation gives DAMAGED, but for the last line end", () => {
  const outcomes = Array.from(FROZEN, (_, length) => outcome(FROZEN.subarray(0, length)));
  expect(outcomes.pop()).toBe("right");
  expect(new Set(outcomes)).toEqual(new Set(["DAMAGED"]));
});

const swap = (a, b, field) => {
  [a[field], b[field]] = [b[field], a[field]];
};

test.each(
  Object.entries({
    "an entry is removed": (file) => file.entries.splice(1, 1),
    "every entry is removed": (file) => file.entries.splice(0),
    "an entry is added": (file) => file.entries.push({ ...file.entries[1], name: "zzz" }),
    "an entry is repeated": (file) => file.entries.unshift(file.entries[0]),
    "entries are moved": (file) => file.entries.reverse(),
    "values change places": (file) => swap(file.entries[1], file.entries[2], "versions"),
    "the current version is removed": (file) => file.entries[0].versions.shift(),
    "versions are moved": (file) => file.entries[0].versions.reverse(),
    "an expiry is removed": (file) => delete file.entries[3].versions[0].expires,
    "a note is changed": (file) => Object.assign(file.entries[0], { note: "other" }),
    "a slot is removed": (file) => file.slots.shift(),
    "a slot is added": (file) => file.slots.push({ ...file.slots[1], recipient: "age1other", name: "ci" }),
    "slots are moved": (file) => file.slots.reverse(),
    "a recipient is replaced": (file) => Object.assign(file.slots[1], { recipient: "age1other" }),
    "the cost is lowered": (file) => Object.assign(file.slots[0], { passes: 1 }),
    "a former key is removed": (file) => file.formerKeys.pop(),
    "a field is added": (file) => Object.assign(file.entries[0], { extra: true }),
  }),
)("when %s the vault is DAMAGED, even with a checksum to fit", (_, edit) => {
  expect(outcome(edited(text, edit))).toBe("DAMAGED");
  expect(outcome(edited(text, edit, true))).toBe("DAMAGED");
});

const reversed = (_, value) =>
  value?.constructor === Object ? Object.fromEntries(Object.entries(value).reverse()) : value;

test.each(
  Object.entries({
    "a byte-order mark": Buffer.from(`\uFEFF${text}`),
    "a byte-order mark in a string": `\uFEFF${text}`,
    CRLF: text.replaceAll("\n", "\r\n"),
    tabs: JSON.stringify(JSON.parse(text), null, "\t"),
    "one line": JSON.stringify(JSON.parse(text)),
    "another order of fields": JSON.stringify(JSON.parse(text), reversed),
    escapes: text.replaceAll("/", "\\/").replace("\u00e9", "\\u00E9"),
    "UTF-16LE": Buffer.from(`\uFEFF${text}`, "utf16le"),
    "UTF-16BE": Buffer.from(`\uFEFF${text}`, "utf16le").swap16(),
  }),
)("saving the file with %s changes nothing", (_, content) => {
  expect(allVersions(content, key)).toEqual(FROZEN_VALUES);
});

const sample = (name) => readFileSync(join(import.meta.dirname, "../../fixtures/import", name));

test.each([
  ["envenc", sample("envenc.vault")],
  ["TokenRing", sample("tokenring-flat.vault")],
  ["TokenRing", sample("tokenring-categories.vault")],
  ["dotenv-vault", '#/---.env.vault---/\nDOTENV_VAULT_PRODUCTION="hunter2"\n'],
  ["dotenvx", 'DOTENV_PUBLIC_KEY="02ab"\nA="encrypted:hunter2"\n'],
  ["sops", '{"A":"ENC[AES256_GCM,data:hunter2]"}'],
  ["Ansible", "$ANSIBLE_VAULT;1.1;AES256\n6162\n"],
  ["Git LFS", "version https://git-lfs.github.com/spec/v1\n"],
  ["plain dotenv", "# settings\nexport PASSWORD=hunter2\n"],
  ["other JSON", '{"PASSWORD":"hunter2"}'],
  ["format is unknown", '{"PASSWORD":hunter2}'],
  ["empty", "\n"],
])("a foreign file is recognised as %s, and not quoted", (kind, content) => {
  const { exitCode, message } = thrownBy(() => parse(content, "it"));
  expect(exitCode).toBe(6);
  expect(message).toMatch(new RegExp(`^it is not an env-vault file: .*${kind}`));
  expect(message).not.toContain("hunter2");
});

test("a later format, conflict markers and a lost header each get their own advice", () => {
  expect(() => parse(text.replace('"version": 1', '"version": 3'), "it")).toThrow(/version 3.*Upgrade env-vault/);
  const conflicted = text.replace(/^.*"EMPTY".*\n/m, "<<<<<<< HEAD\n$&=======\n>>>>>>> other\n");
  expect(thrownBy(() => parse(conflicted, "it"))).toMatchObject({ exitCode: 6, reason: "conflict-markers" });
  expect(() => parse(Buffer.from(FROZEN).fill(0, 0, 1024), "it")).toThrow(/is damaged.*env-vault repair/);
});

test("content that could not be read back is never written", () => {
  const document = parse(FROZEN, "v1");
  const keys = openDocument(document, key, "v1");
  const [entry] = document.entries;
  const impossible = { ...entry.versions[0], expires: "2030-02-31T00:00:00.000Z" };
  for (const entries of [
    [entry, entry],
    [{ ...entry, name: "two words" }],
    [{ ...entry, versions: entry.versions.toReversed() }],
    [{ ...entry, versions: [impossible] }],
  ]) {
    expect(() => serialize({ ...document, entries }, keys)).toThrow("would make the vault unreadable");
    expect(() => atOnce(serializing({ ...document, entries }, keys, document))).toThrow(
      "would make the vault unreadable",
    );
  }
});

test("the order in which an item got its fields changes no byte", () => {
  const document = parse(FROZEN, "v1");
  const reversed = (item) => Object.fromEntries(Object.entries(item).reverse());
  const keys = openDocument(document, key, "v1");
  for (const change of [reversed, (entry) => ({ ...entry, versions: entry.versions.map(reversed) })]) {
    const shuffled = { ...document, slots: document.slots.map(reversed), entries: document.entries.map(change) };
    expect(serialize(shuffled, keys).toString()).toBe(text);
  }
});
