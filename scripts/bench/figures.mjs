// Statistics and the tables that the benchmark prints.
import { createHash } from "node:crypto";

export function percentile(samples, share) {
  const sorted = [...samples].sort((a, b) => a - b);
  return sorted[Math.min(sorted.length - 1, Math.floor(share * sorted.length))];
}

export const median = (samples) => percentile(samples, 0.5);

export const round = (number) =>
  String(Number(number.toPrecision(number >= 1000 ? String(Math.round(number)).length : 3)));

/** The median, and the middle half of the samples. */
export const summary = (samples) =>
  `${round(median(samples))} (${round(percentile(samples, 0.25))} to ${round(percentile(samples, 0.75))})`;

/** A ratio beside its target. */
export const verdict = (ratio, target) =>
  `${ratio.toFixed(2)} (at most ${target}: ${ratio <= target ? "met" : "MISSED"})`;

export function table(title, head, rows) {
  const lines = [head, head.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`);
  console.log(`\n## ${title}\n\n${lines.join("\n")}`);
}

export function check(what, actual, expected) {
  if (actual !== expected)
    throw new Error(`${what} gave ${JSON.stringify(String(actual).slice(0, 200))}, not what was expected.`);
}

/**
 * Runs the contenders in turn, round after round, so that a slow spell of the machine falls on all alike. Each gives
 * its own time, having checked its result. The first round warms the caches, and is not counted.
 */
export async function interleave(contenders, rounds) {
  const names = Object.keys(contenders);
  const samples = Object.fromEntries(names.map((name) => [name, []]));
  for (let turn = 0; turn <= rounds; turn++) {
    // In a new order each time: whoever follows a slow contender finds the caches cold.
    const place = (name) => createHash("sha256").update(`${turn} ${name}`).digest().readUInt32BE();
    for (const name of names.toSorted((a, b) => place(a) - place(b))) {
      const sample = await contenders[name]();
      if (turn > 0) samples[name].push(sample);
    }
  }
  return samples;
}
