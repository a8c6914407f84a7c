import { expect, test } from "vitest";
import { atOnce, BATCH, each, inSlices } from "../../src/base/slices.js";

const numbers = (length) => Array.from({ length }, (_, index) => index);

/** Every batch outlasts a slice. */
function* slowly(items, seen) {
  yield* each("counting", items, (item) => {
    seen.push(item);
    if (item % BATCH === 0) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 15);
  });
  return "done";
}

test("work on one batch gives its result within the turn, however slow it is", () => {
  expect(inSlices(slowly(numbers(BATCH), []))).toBe("done");
});

test("longer work lets others in, visits each item once, and tells how far it is", async () => {
  const [items, seen, reports] = [numbers(BATCH * 5), [], []];
  const result = inSlices(slowly(items, seen), { report: (progress) => reports.push(progress) });
  expect(await new Promise((resolve) => setImmediate(() => resolve(seen.length)))).toBeLessThan(items.length);
  expect(await result).toBe("done");
  expect(seen).toEqual(items);
  expect(reports.at(-1)).toEqual({ stage: "counting", done: BATCH * 4, total: BATCH * 5 });
  expect(atOnce(slowly(items, []))).toBe("done");
});

test("work that is given up cleans up before its promise is rejected", async () => {
  const order = [];
  function* work() {
    try {
      yield* slowly(numbers(BATCH * 5), []);
      order.push("finished");
    } finally {
      order.push("wiped");
    }
  }
  const check = () => {
    throw new Error("locked");
  };
  await inSlices(work(), { check }).catch(({ message }) => order.push(message));
  expect(order).toEqual(["wiped", "locked"]);
});
