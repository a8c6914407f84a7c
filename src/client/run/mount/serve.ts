import { setMaxListeners } from "node:events";
import { closeSync, constants, fstatSync, open, openSync, rmSync, utimesSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { cannot } from "../../../base/errors.js";
import type { Ending, Launch, Runner, Wrapper } from "../launch.js";
import { holdingSignals } from "../scratch.js";
import { deliver } from "./deliver.js";
import { MountPlace } from "./place.js";
import { type Sought, stillHolds } from "./readers.js";

const { O_RDONLY, O_WRONLY, O_NONBLOCK } = constants;
const LATE_READER_MS = 500;

/** A pipe that no reader has had yet. With its write end open already, a reader's `open` returns at once. */
interface Fresh {
  name: string;
  fd: number;
  sought: Sought;
}

function openWriter(name: string): number | undefined {
  try {
    return openSync(name, O_WRONLY | O_NONBLOCK);
  } catch {
    // It has no reader.
    return undefined;
  }
}

/** Serves `content` at a path. As soon as a reader has opened the pipe there, a fresh one takes its place. */
class PipeServer {
  readonly #place: MountPlace;
  readonly #content: Buffer;
  readonly #warn: (message: string) => void;
  readonly #closing = new AbortController();
  readonly #since = new Date();
  readonly #tasks = new Set<Promise<void>>();
  /** A read end of the pipe that is in place, opened to end our wait for a reader. */
  #wake: () => number | undefined = () => undefined;

  constructor(place: MountPlace, content: Buffer, warn: (message: string) => void) {
    this.#place = place;
    this.#content = content;
    this.#warn = warn;
    // Each pipe that is being served listens.
    setMaxListeners(0, this.#closing.signal);
  }

  start(): void {
    const first = this.#fresh();
    this.#place.put(first.name);
    this.#track(this.#accept(first));
  }

  async close(): Promise<void> {
    this.#closing.abort();
    const reader = this.#wake();
    await Promise.all(this.#tasks);
    if (reader !== undefined) closeSync(reader);
  }

  #track(work: Promise<void>): void {
    const task = work
      .catch((error: unknown) => {
        if (!this.#closing.signal.aborted) this.#warn(cannot(`go on serving ${this.#place.path}`, error).message);
      })
      .finally(() => this.#tasks.delete(task));
    this.#tasks.add(task);
  }

  #fresh(): Fresh {
    const name = this.#place.newPipe();
    const reader = openSync(name, O_RDONLY | O_NONBLOCK);
    const fd = openSync(name, O_WRONLY | O_NONBLOCK);
    closeSync(reader);
    // A file watcher, such as Vite's, reloads a file whose time of change moves or is not before its time of access.
    utimesSync(name, new Date(this.#since.getTime() + 1000), this.#since);
    const { dev, ino } = fstatSync(fd);
    return { name, fd, sought: { path: this.#place.path, dev, ino } };
  }

  async #accept(first: Fresh): Promise<void> {
    const unused = [first];
    try {
      for (let current = first; ; ) {
        const next = this.#fresh();
        unused.push(next);
        await this.#readerOf(current);
        if (this.#closing.signal.aborted) return;
        this.#place.put(next.name);
        unused.shift();
        this.#track(this.#serve(current));
        current = next;
      }
    } finally {
      for (const { fd } of unused) closeSync(fd);
    }
  }

  /** Opening a pipe for writing waits for a reader. Only a reader can end that wait, even if the pipe's name is gone. */
  async #readerOf({ name, fd }: Fresh): Promise<void> {
    const path = process.platform === "linux" ? `/proc/self/fd/${fd}` : name;
    this.#wake = () => openSync(path, O_RDONLY | O_NONBLOCK);
    try {
      closeSync(await promisify(open)(name, O_WRONLY));
    } finally {
      this.#wake = () => undefined;
    }
  }

  async #serve({ name, sought: pipe, fd: first }: Fresh): Promise<void> {
    const { signal } = this.#closing;
    // A reader that found this pipe just before it was replaced may arrive after the others have left.
    for (let fd: number | undefined = first; fd !== undefined; fd = openWriter(name)) {
      const writer = fd;
      const { readers, mixedUp } = await deliver({ pipe, fd, content: this.#content, signal }).finally(() =>
        closeSync(writer),
      );
      if (mixedUp)
        this.#warn(
          `Programs that opened ${pipe.path} in the same instant could not be served in turn. Some may have got a part of it, or nothing.`,
        );
      do await sleep(LATE_READER_MS, undefined, { signal });
      while (readers.some((reader) => stillHolds(reader, pipe)));
      // One that we cannot see may just be slow, and must not get a second copy.
      if (readers.length === 0) break;
    }
    rmSync(name, { force: true });
  }
}

/** Serves the command's variables, as `render` spells them, through a named pipe at the absolute `path` while it runs. */
export function mounting(
  path: string,
  render: (variables: Launch["variables"]) => Buffer,
  warn: (message: string) => void,
): Wrapper {
  const serveDuring = async (place: MountPlace, launch: Launch, next: Runner): Promise<Ending> => {
    const server = new PipeServer(place, render(launch.variables), warn);
    try {
      server.start();
      if (process.platform !== "linux")
        warn(`On this system, of two programs that open ${path} in the same instant, one may get nothing.`);
      return await next({ ...launch, temporary: [...(launch.temporary ?? []), path, `${place.folder}/`] });
    } finally {
      await server.close();
      place.release();
    }
  };
  return (launch, next) =>
    MountPlace.claim(path)
      .then((place) => holdingSignals(() => serveDuring(place, launch, next)))
      .catch((error: unknown) => Promise.reject(cannot(`mount ${path}`, error)));
}
