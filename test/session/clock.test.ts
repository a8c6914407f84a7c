import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { RelockClock } from "../../src/session/clock.js";
import { scratchVault, sessionOn } from "../vault/scratch.js";

const [MINUTE, DAY] = [60_000, 86_400_000];

beforeEach(() => vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "Date", "performance"] }));
afterEach(() => vi.useRealTimers());

function start(timeoutMs, maxLifetimeMs = null) {
  const reasons = [];
  return { reasons, clock: new RelockClock({ timeoutMs, maxLifetimeMs }, (reason) => reasons.push(reason)) };
}

/** Moves the wall clock alone, as sleep or a correction does. */
const jump = (ms) => vi.setSystemTime(Date.now() + ms);

test("use postpones the lock, and asking for the time left does not", () => {
  const { clock, reasons } = start(5 * MINUTE);
  vi.advanceTimersByTime(4 * MINUTE);
  clock.touch();
  vi.advanceTimersByTime(5 * MINUTE - 1);
  expect([clock.timeLeft(), reasons]).toEqual([1, []]);
  vi.advanceTimersByTime(1);
  expect([reasons, vi.getTimerCount()]).toEqual([["idle"], 0]);
});

test("time asleep counts, and the vault locks within two seconds of waking", () => {
  const { clock, reasons } = start(5 * MINUTE);
  jump(2 * MINUTE);
  expect(clock.timeLeft()).toBe(3 * MINUTE);
  jump(DAY);
  vi.advanceTimersByTime(2000);
  expect(reasons).toEqual(["idle"]);
});

test("a request that comes on waking, before any timer, finds the vault locked", async () => {
  const { path, key } = await scratchVault({ A: "a" });
  const vault = sessionOn(path, key, { timeoutMs: MINUTE });
  expect(vault.values()).toEqual({ A: "a" });
  jump(MINUTE);
  expect(vault.values).toThrow("is locked");
  expect(vault.session.reason).toBe("idle");
});

test("setting the clock back gains no time, nor hides a later sleep", () => {
  const { clock, reasons } = start(5 * MINUTE);
  jump(-DAY);
  vi.advanceTimersByTime(MINUTE);
  expect(clock.timeLeft()).toBe(4 * MINUTE);
  jump(3 * MINUTE);
  vi.advanceTimersByTime(MINUTE);
  expect(reasons).toEqual(["idle"]);
});

test("90 days, which is more than a timer can hold, neither locks at once nor never", () => {
  const { clock, reasons } = start(90 * DAY);
  vi.advanceTimersByTime(MINUTE);
  jump(90 * DAY - 2 * MINUTE);
  vi.advanceTimersByTime(MINUTE - 1);
  expect([clock.timeLeft(), reasons]).toEqual([1, []]);
  vi.advanceTimersByTime(1);
  expect(reasons).toEqual(["idle"]);
});

test.each([2 * MINUTE, null])("the maximum lifetime ends a busy session, with a timeout of %s", (timeoutMs) => {
  const { clock, reasons } = start(timeoutMs, 10 * MINUTE);
  for (let minute = 1; minute < 10; minute++) {
    vi.advanceTimersByTime(MINUTE);
    clock.touch();
  }
  expect([clock.timeLeft(), reasons]).toEqual([MINUTE, []]);
  vi.advanceTimersByTime(MINUTE);
  expect(reasons).toEqual(["max-lifetime"]);
});

test("a clock with no limit, or one that was stopped, never locks", () => {
  const [endless, stopped] = [start(null), start(MINUTE)];
  stopped.clock.stop();
  vi.advanceTimersByTime(400 * DAY);
  expect([endless.clock.timeLeft(), endless.reasons, stopped.reasons]).toEqual([null, [], []]);
});
