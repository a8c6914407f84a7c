import { printable } from "../../../base/printable.js";
import type { Progress } from "../../../base/slices.js";
import { isTerminal, writeAll } from "../../../system/streams.js";
import { watcher } from "../../transport/watcher.js";

const QUIET_MS = 1000;
const REDRAW_MS = 200;
const CLEAR = "\r\x1b[K";

let latest: Progress | undefined;

function draw(text: string): void {
  try {
    writeAll(2, CLEAR + text);
  } catch {
    // The terminal has gone.
  }
}

function noteProgress({ stage, done = 0, total }: Partial<Progress> = {}): void {
  latest = typeof stage === "string" && total ? { stage, done, total } : undefined;
}

/** Awaits `call`. If that takes over a second at a terminal, one line on stderr says how it goes, and is then erased. */
async function withProgress<T>(call: () => Promise<T>): Promise<T> {
  const start = performance.now();
  let drawn = false;
  const timer = setInterval(() => {
    const elapsed = performance.now() - start;
    if (elapsed < QUIET_MS) return;
    const stage = latest && `: ${printable(latest.stage)}, ${Math.floor((100 * latest.done) / latest.total)}%`;
    draw(`Working${stage ?? ""} (${Math.floor(elapsed / 1000)} s)`);
    drawn = true;
  }, REDRAW_MS).unref();
  try {
    return await call();
  } finally {
    clearInterval(timer);
    latest = undefined;
    if (drawn) draw("");
  }
}

/** Shows the progress of every request that this process makes from now on. */
export function showProgress(): void {
  if (!isTerminal(2) || process.env.TERM === "dumb") return;
  watcher.around = withProgress;
  watcher.report = noteProgress;
}
