import { readFileSync, truncateSync } from "node:fs";
import { expect, test } from "vitest";
import { Secret } from "../../src/base/secret.js";
import { parseParams } from "../../src/protocol/parse-params.js";
import { parse, serialize } from "../../src/vault/file/format.js";
import { readDocument } from "../../src/vault/file/load.js";
import { checkRecipient } from "../../src/vault/keys/slots.js";
import { requireEntry } from "../../src/vault/secrets/read.js";
import { FROZEN } from "./frozen.js";
import { edited, scratchVault, thrownBy } from "./scratch.js";

const MIB = 1024 * 1024;

test("a name, a note and a value are stored at their limit, and refused with their size beyond it", async () => {
  const vault = await scratchVault();
  const write = { name: "N".repeat(256), note: "n".repeat(1024), value: Secret.from("v".repeat(MIB)) };
  const { name, note } = parseParams("set", write);
  await vault.set(name, write.value.bytes, { note });
  expect(readDocument(vault.path).entries).toMatchObject([{ name, note }]);
  expect(vault.values()[name] === "v".repeat(MIB)).toBe(true);
  expect(() => parseParams("set", { ...write, name: `${name}N` })).toThrow(/257 characters.*256/);
  expect(() => parseParams("set", { ...write, note: `${note}n` })).toThrow(/1025 characters.*1024/);
  expect(() => parseParams("set", { ...write, value: Secret.allocate(MIB + 1) })).toThrow(/1048577 bytes.*1 MiB/);
});

test("a vault holds 100,000 secrets and no more", async () => {
  const { document, keys } = (await scratchVault({ A: "" })).session.store.current();
  const entries = Array.from({ length: 100_001 }, (_, at) => ({ ...document.entries[0], name: `K${1_000_000 + at}` }));
  expect(parse(serialize({ ...document, entries: entries.slice(1) }, keys), "it").entries).toHaveLength(100_000);
  expect(() => serialize({ ...document, entries }, keys)).toThrow(/100001 secrets.*100000/);
  const overfull = edited(FROZEN, (file) => Object.assign(file, { entries: Array(100_001).fill(0) }));
  expect(() => parse(overfull, "it")).toThrow(/100001 items.*100000/);
});

test("a file over 256 MiB is neither written nor read", async () => {
  const vault = await scratchVault({ A: "a" });
  const before = readFileSync(vault.path);
  const growth = vault.update(({ document }) => {
    const versions = [{ ...document.entries[0].versions[0], value: "A".repeat(MIB) }];
    const entries = Array.from({ length: 256 }, (_, at) => ({ name: `K${1000 + at}`, versions }));
    return { result: undefined, document: { ...document, entries } };
  });
  await expect(growth).rejects.toThrow(/would be \d+ bytes.*256 MiB/);
  expect(readFileSync(vault.path)).toEqual(before);
  truncateSync(vault.path, 256 * MIB + 1);
  expect(() => readDocument(vault.path)).toThrow(/268435457 bytes.*256 MiB/);
  expect(() => parse(new Uint8Array(256 * MIB + 1), "it")).toThrow(/268435457 bytes.*256 MiB/);
});

test("a file of countless small items is refused before it is parsed, and commas in a string are not items", () => {
  expect(() => parse(`[${"{},".repeat(4_000_000)}{}]`, "it")).toThrow("over 8000000 JSON items");
  expect(() => parse(`["\\"${",".repeat(8_000_001)}"]`, "it")).toThrow("some other JSON");
});

test.each([
  ["memoryKiB", 1024 * 1024, 1024 * 1024 + 1],
  ["memoryKiB", 512, 511],
  ["passes", 16, 17],
  ["passes", 1, 0],
  ["lanes", 64, 65],
])("Argon2id's %s may be %i in a file, but not %i", (field, limit, beyond) => {
  const withCost = (cost) => edited(FROZEN, (file) => Object.assign(file.slots[0], { [field]: cost }), true);
  expect(parse(withCost(limit), "it").slots[0][field]).toBe(limit);
  const { exitCode, message } = thrownBy(() => parse(withCost(beyond), "it"));
  expect(exitCode).toBe(6);
  expect(message).toMatch(new RegExp(`${field}" is ${beyond}; the limits are .*${limit}`));
});

test("a vault has at most 256 slots", () => {
  const slots = Array(256).fill(JSON.parse(FROZEN).slots[1]);
  expect(() => checkRecipient({ recipient: "age1new" }, slots.slice(1))).not.toThrow();
  expect(() => checkRecipient({ recipient: "age1new" }, slots)).toThrow("at most 256");
  const overfull = edited(FROZEN, (file) => Object.assign(file, { slots: [...slots, slots[0]] }), true);
  expect(() => parse(overfull, "it")).toThrow(/257 items.*256/);
});

test("a secret keeps its latest ten versions", async () => {
  const vault = await scratchVault();
  for (let turn = 1; turn <= 12; turn++) await vault.set("A", `${turn}`);
  const versions = requireEntry(vault.session.store.current(), "A").versions.map(({ version }) => version);
  expect(versions).toEqual([12, 11, 10, 9, 8, 7, 6, 5, 4, 3]);
});
