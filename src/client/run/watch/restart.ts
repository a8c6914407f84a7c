import { hasCode } from "../../../base/errors.js";
import type { Ending } from "../launch.js";
import type { Changes } from "./changes.js";

/** How long a command has to act on Ctrl-C before it is stopped. */
const INTERRUPT_MS = 3000;
const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/** One reading of the vaults, and the command with it. */
export interface Reading {
  /** What the command gets, by the secret's name. */
  given: ReadonlyMap<string, Uint8Array>;
  /** Throws if the command cannot start with it. Gives what runs the command, until it ends or `stop` aborts. */
  prepare(): Promise<(stop: AbortSignal) => Promise<Ending>> | ((stop: AbortSignal) => Promise<Ending>);
}

/** The names in which two readings differ. */
export type Difference = Record<"changed" | "added" | "removed", string[]>;

/** Where new readings come from, and who hears what comes of them. */
export interface Watch {
  changes: Changes;
  /** Reads again, without postponing the relock. */
  read(): Promise<Reading>;
  restarting(difference: Difference, wasLocked: boolean): void;
  /** Hears why a change could not be taken up. The command runs on. */
  failed(error: unknown): void;
}

type Ready = Pick<Reading, "given"> & { run: Awaited<ReturnType<Reading["prepare"]>> };

function compare(before: Reading["given"], after: Reading["given"]): Difference {
  const differs = (name: string, value: Uint8Array): boolean => Buffer.compare(before.get(name) ?? value, value) !== 0;
  return {
    changed: [...after].flatMap(([name, value]) => (differs(name, value) ? name : [])),
    added: [...after.keys()].filter((name) => !before.has(name)),
    removed: [...before.keys()].filter((name) => !after.has(name)),
  };
}

/** Waits for values that differ from `given`, and that the command can start with. Undefined once `signal` aborts. */
async function nextReady(watch: Watch, given: Reading["given"], signal: AbortSignal): Promise<Ready | undefined> {
  for (let [locked, failed] = [false, false]; ; ) {
    try {
      await watch.changes.next(signal, failed);
      const reading = await watch.read();
      const difference = compare(given, reading.given);
      if (Object.values(difference).some((names) => names.length > 0)) {
        const run = await reading.prepare();
        signal.throwIfAborted();
        watch.restarting(difference, locked);
        return { given: reading.given, run };
      }
      [locked, failed] = [false, false];
    } catch (error) {
      if (signal.aborted) return undefined;
      if (!(locked && hasCode(error, "LOCKED"))) watch.failed(error);
      [locked, failed] = [hasCode(error, "LOCKED"), true];
    }
  }
}

/** Runs the command, and again whenever what it was given changes, until it ends by itself or we are told to end. */
export async function runWatched(first: Reading, watch: Watch): Promise<Ending> {
  let ready: Ready = { given: first.given, run: await first.prepare() };
  let stop = new AbortController();
  let endedBy: NodeJS.Signals | undefined;
  const onSignal = (signal: NodeJS.Signals): void => {
    // A running command decides what a hang-up means. Between two commands, it means that no other is wanted.
    if (signal === "SIGHUP" && !stop.signal.aborted) return;
    if (signal === "SIGINT" && !endedBy) setTimeout(() => stop.abort(), INTERRUPT_MS).unref();
    else stop.abort();
    endedBy ??= signal;
  };
  for (const signal of SIGNALS) process.on(signal, onSignal);
  try {
    for (;;) {
      const ended = new AbortController();
      const running = ready.run(stop.signal).finally(() => ended.abort());
      const coming = nextReady(watch, ready.given, ended.signal);
      const next = await Promise.race([coming, running.then(() => undefined)]);
      if (next) stop.abort();
      const ending = await running;
      // The signal by which we ended the command is not the one that our caller sent.
      if (!next) return stop.signal.aborted && typeof ending !== "number" ? (endedBy ?? ending) : ending;
      if (endedBy) return endedBy;
      [ready, stop] = [next, new AbortController()];
    }
  } finally {
    for (const signal of SIGNALS) process.off(signal, onSignal);
  }
}
