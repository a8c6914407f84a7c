import { readSync } from "node:fs";
import type { Readable } from "node:stream";
import { stripVTControlCharacters } from "node:util";
import type { Redactor } from "../formats/redact.js";

/** Something that the child left running may hold its output open. After the child's end, this much silence ends ours. */
const LINGER_MS = 1000;
const REMEMBERED_BYTES = 256;
// biome-ignore lint/suspicious/noControlCharactersInRegex: it is a terminal's control sequence.
const FINAL_CONTROL_SEQUENCE = /\x1b\[[0-?]*[@-~]$/;

/** One of the command's outputs, and where it goes. */
export interface Route {
  from: Readable;
  write(bytes: Uint8Array): void;
  /** If it is a pseudo-terminal: our end. */
  master?: number;
  /** The last keys that the user typed at it. */
  typed?(): string;
}

/** Node takes a terminal's hang-up for the end of its data, though more may be waiting. */
function* unread(master: number): Generator<Buffer> {
  try {
    for (const buffer = Buffer.alloc(65_536); ; ) {
      const length = readSync(master, buffer);
      if (length === 0) return;
      yield buffer.subarray(0, length);
    }
  } catch {
    // That was all.
  }
}

/** Whether the last `length` bytes only look like the start of a value. Held back, they would leave the screen behind. */
function isEchoOrControl(recent: string, length: number, typed = ""): boolean {
  if (length === 0 || length > recent.length) return false;
  return (
    typed.endsWith(stripVTControlCharacters(recent.slice(-length))) ||
    length <= (FINAL_CONTROL_SEQUENCE.exec(recent)?.[0].length ?? 0)
  );
}

/** Passes output on through `redactor`, until it closes or falls silent after `ended`. */
export function relay(route: Route, redactor: Redactor, ended: Promise<unknown>): Promise<void> {
  const { from, master } = route;
  let linger: NodeJS.Timeout | undefined;
  let recent = "";
  const write = (bytes: Uint8Array): void => {
    try {
      if (bytes.length > 0) route.write(bytes);
    } catch {
      // Our reader has gone. Closing the pipe lets the child find that out, as it would without us.
      from.destroy();
    }
    linger?.refresh();
  };
  const pass = (chunk: Buffer): void => {
    write(redactor.push(chunk));
    if (master === undefined) return;
    recent = (recent + chunk.subarray(-REMEMBERED_BYTES).toString("latin1")).slice(-REMEMBERED_BYTES);
    if (isEchoOrControl(recent, redactor.unsettled, route.typed?.())) write(redactor.end());
  };
  const startLingering = (): void => {
    linger = setTimeout(() => from.destroy(), LINGER_MS).unref();
  };
  ended.then(startLingering, startLingering);
  from.on("data", pass).on("error", () => {});
  if (master !== undefined) {
    from.prependListener("end", () => {
      for (const chunk of unread(master)) pass(chunk);
    });
  }
  return new Promise((resolve) => from.on("close", () => resolve(write(redactor.end()))));
}
