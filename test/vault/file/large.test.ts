import { readFileSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { Secret } from "../../../src/base/secret.js";
import { atOnce } from "../../../src/base/slices.js";
import { parse, parsing } from "../../../src/vault/file/format.js";
import { loadVaultFile, readAhead } from "../../../src/vault/file/read-ahead.js";
import { changedNames } from "../../../src/vault/secrets/entries.js";
import { remove, setMany } from "../../../src/vault/secrets/write.js";
import { scratchVault } from "../scratch.js";

async function largeVault() {
  const vault = await scratchVault();
  const writes = Array.from({ length: 2500 }, (_, at) => ({ name: `N${at}`, value: Secret.from("v"), note: "é\n" }));
  await vault.update((opened) => setMany(opened, writes));
  return vault;
}

function outcome(read) {
  try {
    return JSON.stringify(read());
  } catch (error) {
    return error.message;
  }
}

test("a large file is read in steps, with the outcome of reading it whole, whatever was done to it", async () => {
  const text = readFileSync((await largeVault()).path, "utf8");
  expect([...parsing(Buffer.from(text), "it")].length).toBeGreaterThan(10);
  const middle = text.indexOf("\n", text.indexOf('"entries"') + 64 * 1024 + 12);
  const variants = [
    text,
    text.replaceAll("\n", "\r\n"),
    `\uFEFF${text}`,
    JSON.stringify(JSON.parse(text)),
    text.slice(0, -200),
    `${text}x`,
    text.replace('"N77"', '"N77x"'),
    text.replace('"version": 1', '"version": 2'),
    text.replace('"mac"', '"entries": [],\n  "mac"'),
    text.replace('"checksum"', '"extra": 1,\n  "checksum"'),
    `${text.slice(0, middle - 1)};${text.slice(middle)}`,
    `${text.slice(0, middle)}\n<<<<<<< ours\n=======\n>>>>>>> theirs${text.slice(middle)}`,
  ];
  for (const bytes of variants.map((variant) => Buffer.from(variant)))
    expect(outcome(() => atOnce(parsing(bytes, "it")))).toBe(outcome(() => parse(bytes, "it")));
});

test("what was read ahead is used only while the file is in that state", async () => {
  const { path, set } = await largeVault();
  await readAhead(path);
  expect(loadVaultFile(path).document).toBe(loadVaultFile(path).document);
  await set("LATER", "x");
  expect(loadVaultFile(path).document.entries[0].name).toBe("LATER");
  writeFileSync(path, readFileSync(path).subarray(0, -9));
  await readAhead(path);
  expect(() => loadVaultFile(path)).toThrow("is damaged");
});

test("the names that changed are found at the start, in the middle and at the end", async () => {
  const vault = await scratchVault({ A: "1", C: "1", D: "1", E: "1", Z: "1" });
  const before = loadVaultFile(vault.path).document;
  await vault.update((opened) => remove(opened, ["A", "Z"]));
  for (const name of ["B", "D"]) await vault.set(name, "2");
  const after = loadVaultFile(vault.path).document;
  expect(changedNames(before, after)).toEqual(["A", "B", "D", "Z"]);
  expect(changedNames(after, before)).toEqual(["A", "B", "D", "Z"]);
});
