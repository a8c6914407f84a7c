// Long work, written once as a generator, and run either at once or in slices between which others get a turn.

/** How far one stage of some work has come. */
export interface Progress {
  stage: string;
  done: number;
  total: number;
}

/** Yields wherever it may be paused. Its `finally` blocks run even if it is given up there. */
export type Work<T> = Generator<Progress | undefined, T, void>;

/** What steers work that is run in slices. */
export interface Pace {
  /** Called after each pause. It throws to give the work up. */
  check?(): void;
  report?(progress: Progress): void;
}

/** Work on no more items than this never yields, so a small request is answered within its turn. */
export const BATCH = 250;
const BATCH_BYTES = 256 * 1024;
const SLICE_MS = 10;

let running = 0;
let tellBusy: (busy: boolean) => void = () => {};

/** Has `hook` told when this process starts to have paused work, and when it has no more. */
export function whenBusy(hook: (busy: boolean) => void): void {
  tellBusy = hook;
}

/** Visits each item. Where items differ much in cost, `visit` gives the bytes that it worked on. */
export function* each<T>(stage: string, items: readonly T[], visit: (item: T) => unknown): Work<void> {
  let bytes = 0;
  for (let done = 0; done < items.length; done++) {
    if (bytes > BATCH_BYTES || (done > 0 && done % BATCH === 0)) {
      bytes = 0;
      yield { stage, done, total: items.length };
    }
    const cost = visit(items[done] as T);
    if (typeof cost === "number") bytes += cost;
  }
}

/** Visits the items a batch at a time. */
export function* eachBatch<T>(stage: string, items: readonly T[], visit: (batch: T[], at: number) => void): Work<void> {
  for (let done = 0; done < items.length; done += BATCH) {
    if (done > 0) yield { stage, done, total: items.length };
    visit(items.slice(done, done + BATCH), done);
  }
}

export function atOnce<T>(work: Work<T>): T {
  for (;;) {
    const step = work.next();
    if (step.done) return step.value;
  }
}

function slice<T>(work: Work<T>): IteratorResult<Progress | undefined, T> {
  let step = work.next();
  if (step.done) return step;
  const end = performance.now() + SLICE_MS;
  do step = work.next();
  while (!step.done && performance.now() < end);
  return step;
}

async function carryOn<T>(work: Work<T>, { check, report }: Pace): Promise<T> {
  if (running++ === 0) tellBusy(true);
  try {
    for (;;) {
      await new Promise((resolve) => setImmediate(resolve));
      check?.();
      const step = slice(work);
      if (step.done) return step.value;
      if (step.value) report?.(step.value);
    }
  } finally {
    work.return(undefined as never);
    if (--running === 0) tellBusy(false);
  }
}

/** Gives the result itself if one slice was enough, and otherwise a promise of it. */
export function inSlices<T>(work: Work<T>, pace: Pace = {}): T | Promise<T> {
  const step = slice(work);
  return step.done ? step.value : carryOn(work, pace);
}

/** Like `then`, but a result that is there already is used within this turn. */
export function andThen<T, U>(result: T | Promise<T>, next: (result: T) => U): U | Promise<Awaited<U>> {
  return result instanceof Promise ? (result.then(next) as Promise<Awaited<U>>) : next(result);
}
