import type { ChildProcess } from "node:child_process";
import { closeSync, fstatSync } from "node:fs";
import { join } from "node:path";
import type { Readable } from "node:stream";
import { ReadStream } from "node:tty";
import { makePipe } from "../../system/fifo.js";
import { copySize, isInForegroundOf, modesOf, openPty, setModes, withRawOutput } from "../../system/pty.js";
import { isTerminal, writeAll } from "../../system/streams.js";
import { listNames } from "../../vault/secrets/names.js";
import { Redactor } from "../formats/redact.js";
import type { Ending, Launch, Runner, Wrapper } from "./launch.js";
import { type Route, relay } from "./relay.js";
import { withScratchFolder } from "./scratch.js";
import { startAsJob } from "./terminal/job.js";
import { Keyboard } from "./terminal/keyboard.js";

/** What the command writes to in place of our `fd`. With no `writer`, it is a pipe of Node's making. */
interface Outlet {
  fd: number;
  reader?: Readable;
  writer?: number;
  /** Our end, if it is a pseudo-terminal. */
  master?: number;
}

const NO_TERMINAL =
  process.platform === "win32" ? "on Windows" : "here (that takes the optional koffi package, and /dev/ptmx)";

function isSameFile(one: number, other: number): boolean {
  const [a, b] = [fstatSync(one), fstatSync(other)];
  return process.platform !== "win32" && a.ino === b.ino && a.dev === b.dev;
}

/** A terminal where we have one, and otherwise a pipe. */
function openOutlet(fd: number, scratch: string): Outlet {
  const pty = isTerminal(fd) ? openPty() : undefined;
  if (!pty) return { fd, ...makePipe(join(scratch, String(fd))) };
  copySize(fd, pty.master);
  return { fd, reader: new ReadStream(pty.master), writer: pty.slave, master: pty.master };
}

/**
 * Where our terminal is both stdin and stdout, the command gets a whole one of its own. In a pipeline, other programs
 * may be reading ours, so the command goes on sharing that for its keys and signals, and only its output is another.
 */
function connectTerminals([out, err]: [Outlet, Outlet]): Keyboard | undefined {
  const inForeground = out.master !== undefined && isSameFile(0, 1) ? isInForegroundOf(0) : undefined;
  for (const outlet of new Set([out, err])) {
    if (outlet.master === undefined || outlet.writer === undefined) continue;
    const isWhole = outlet === out && inForeground !== undefined;
    // While we are in the background, our terminal has the modes of the shell's line editor.
    const modes = modesOf(isWhole && inForeground ? 0 : outlet.writer);
    setModes(outlet.writer, modes && (isWhole ? modes : withRawOutput(modes)));
  }
  return inForeground === undefined || out.master === undefined ? undefined : new Keyboard(out.master);
}

async function runThrough(outlets: [Outlet, Outlet], redactor: () => Redactor, launch: Launch, next: Runner) {
  const [out, err] = outlets;
  const distinct = [...new Set(outlets)];
  const keyboard = connectTerminals(outlets);
  const resize = (): void => {
    for (const { fd, master, reader } of distinct) if (master !== undefined && !reader?.destroyed) copySize(fd, master);
  };
  let child: ChildProcess | undefined;
  const passOnResize = (): void => {
    resize();
    // A command that shares our terminal has had the signal before its own had the new size.
    if (!keyboard && distinct.some(({ master }) => master !== undefined)) child?.kill("SIGWINCH");
  };
  const relays: Promise<void>[] = [];
  const spawned = (process: ChildProcess): void => {
    child = process;
    for (const outlet of distinct) {
      const { fd, master, reader, writer } = outlet;
      const from = reader ?? (process.stdio[fd] as Readable | null);
      const own: Partial<Route> | undefined =
        keyboard && outlet === out
          ? { write: (bytes) => keyboard.show(bytes), typed: () => keyboard.typed }
          : undefined;
      if (from) relays.push(relay({ from, master, write: (bytes) => writeAll(fd, bytes), ...own }, redactor(), ending));
      // We keep a terminal open, so that it outlives a command which closes its streams and opens /dev/tty.
      if (writer !== undefined && master === undefined) closeWriter(outlet);
    }
  };
  process.on("SIGWINCH", passOnResize);
  const ending: Promise<Ending> = next({
    ...launch,
    streams: [keyboard ? (out.writer ?? 0) : 0, out.writer ?? "pipe", err.writer ?? "pipe"],
    spawned,
    start: keyboard && startAsJob(keyboard, { spawned }),
  });
  try {
    return await ending;
  } finally {
    process.off("SIGWINCH", passOnResize);
    keyboard?.close();
    distinct.forEach(closeWriter);
    await Promise.all(relays);
    for (const { reader } of distinct) reader?.destroy();
  }
}

function closeWriter(outlet: Outlet): void {
  if (outlet.writer !== undefined) closeSync(outlet.writer);
  outlet.writer = undefined;
}

/** Masks `values` in the command's output. Each of our streams that is a terminal is one for the command too. */
export function redacting(values: ReadonlyMap<string, Uint8Array>, warn: (message: string) => void): Wrapper {
  return (launch, next) =>
    withScratchFolder((scratch) => {
      const spare = [new Redactor(values)];
      const skipped = spare.flatMap((redactor) => redactor.skipped);
      if (skipped.length > 0) warn(`Too short to mask: ${listNames(skipped)}.`);
      const out = openOutlet(1, scratch);
      // Where both streams go to one place, one outlet keeps their order.
      const err = out.writer !== undefined && isSameFile(1, 2) ? out : openOutlet(2, scratch);
      if ([out, err].some(({ fd, master }) => master === undefined && isTerminal(fd)))
        warn(
          `--redact cannot make a terminal ${NO_TERMINAL}, so the command writes to a pipe. It may drop colours and prompts.`,
        );
      const temporary = [...(launch.temporary ?? []), `${scratch}/`];
      return runThrough([out, err], () => spare.pop() ?? new Redactor(values), { ...launch, temporary }, next);
    });
}
