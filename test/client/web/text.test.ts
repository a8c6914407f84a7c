import { expect, test } from "vitest";
import { lineEndsOf, withLineEnds } from "../../../src/client/web/page/line-ends.js";
import { clock, matcher, relative } from "../../../src/client/web/page/wording.js";

test.each([
  ["one line", "lf"],
  ["a\nb\n", "lf"],
  ["a\r\nb\r\n", "crlf"],
  ["a\r\nb\n", "mixed"],
  ["a\rb", "mixed"],
])("the line ends of %j are %s, and only mixed ones change in a text field", (text, kind) => {
  expect(lineEndsOf(text)).toBe(kind);
  expect(withLineEnds(withLineEnds(text, false), kind === "crlf") === text).toBe(kind !== "mixed");
});

test("the countdown rounds up, and never goes below zero", () => {
  const shown = [-5000, 1, 59_001, 299_000, 3_661_000, 7 * 86_400_000].map(clock);
  expect(shown).toEqual(["0:00", "0:01", "1:00", "4:59", "1:01:01", "7 days"]);
});

test("a time reads as it was chosen, a moment after it was chosen", () => {
  const inDays = (days) => relative(new Date(days * 86_400_000).toISOString(), 5000);
  expect([0, 1, 90, 365, -200].map(inDays)).toEqual([
    "just now",
    "in 1 day",
    "in 90 days",
    "in 1 year",
    "7 months ago",
  ]);
});

test("a search wants every word, in any case, and is no pattern", () => {
  expect(["DB_URL primary", "DB_URL", "db.url PRIMARY"].filter(matcher(" Primary  db_ "))).toEqual(["DB_URL primary"]);
  expect(["a.*(", "abc"].filter(matcher(".*("))).toEqual(["a.*("]);
});
