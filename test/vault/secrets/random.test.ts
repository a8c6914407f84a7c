import { expect, test } from "vitest";
import { CHARSETS, randomValue } from "../../../src/vault/secrets/random.js";

test("the default is 32 letters and digits, new each time", () => {
  expect(randomValue()).toMatch(/^[A-Za-z0-9]{32}$/);
  expect(randomValue()).not.toBe(randomValue());
});

test.each(Object.entries(CHARSETS))("%s draws on all of its characters and no others", (charset, characters) => {
  expect(new Set(randomValue({ charset, length: 10_000 }))).toEqual(new Set(characters));
});

test("no character is favoured", () => {
  const counts = new Map();
  for (const character of randomValue({ length: 620_000 })) counts.set(character, (counts.get(character) ?? 0) + 1);
  // Eight standard deviations. Taking a byte modulo 62 would put some counts near 12,100.
  for (const count of counts.values()) expect(Math.abs(count - 10_000)).toBeLessThan(800);
});

test("listed characters count once each, and are never split", () => {
  const drawn = [...randomValue({ charset: "chars:aaaaaaa🔑", length: 10_000 })];
  expect(new Set(drawn)).toEqual(new Set("a🔑"));
  expect(Math.abs(drawn.filter((character) => character === "a").length - 5000)).toBeLessThan(400);
});

test.each([
  { length: 0 },
  { length: 1.5 },
  { length: Number.NaN },
  { length: 2 ** 20 + 1 },
  { length: 2 ** 20, charset: "chars:aé" },
  { charset: "chars:aa" },
  { charset: "abc" },
  { charset: "constructor" },
])("%o is invalid", (options) => {
  expect(() => randomValue(options)).toThrow(expect.objectContaining({ code: "INVALID" }));
});
