import { expect, test } from "vitest";
import { formatDuration, parseDuration } from "../../src/base/duration.js";

test.each([
  ["90s", 90_000, "1m30s"],
  ["5m", 300_000, "5m"],
  ["1h30m", 5_400_000, "1h30m"],
  [" 1.5H ", 5_400_000, "1h30m"],
  ["90d", 7_776_000_000, "90d"],
  ["1d 1m", 86_460_000, "1d"],
  ["never", null, "never"],
])("%j is %j ms, and shows as %s", (text, milliseconds, shown) => {
  expect(parseDuration(text, "--ttl")).toBe(milliseconds);
  expect(formatDuration(milliseconds)).toBe(shown);
});

test.each(["", "5", "0s", "-5m", "5 minutes", "1h30", "1e3s", "1,5h", "9999999d"])("%j is refused", (text) => {
  expect(() => parseDuration(text, "--ttl")).toThrow(/^--ttl is .* no duration/);
});
