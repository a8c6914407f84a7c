import { closeSync, fstatSync } from "node:fs";
import { join } from "node:path";
import type { Readable } from "node:stream";
import { makePipe } from "../../system/fifo.js";
import { writeAll } from "../../system/streams.js";
import { listNames } from "../../vault/secrets/names.js";
import { Redactor } from "../formats/redact.js";
import { type Ending, runChild, type Supervision } from "./child.js";

/** Something that the child left running may hold its output open. After the child's end, this much silence ends ours. */
const LINGER_MS = 1000;

function sameDestination(): boolean {
  const [out, err] = [fstatSync(1), fstatSync(2)];
  return process.platform !== "win32" && out.ino === err.ino && out.dev === err.dev;
}

function relay(from: Readable, fd: number, redactor: Redactor, ended: Promise<unknown>): Promise<void> {
  let linger: NodeJS.Timeout | undefined;
  const write = (bytes: Uint8Array): void => {
    try {
      writeAll(fd, bytes);
    } catch {
      // Our reader has gone. Closing the pipe lets the child find that out, as it would without us.
      from.destroy();
    }
    linger?.refresh();
  };
  const startLingering = (): void => {
    linger = setTimeout(() => from.destroy(), LINGER_MS).unref();
  };
  ended.then(startLingering, startLingering);
  from.on("data", (chunk: Buffer) => write(redactor.push(chunk))).on("error", () => {});
  return new Promise((resolve) => from.on("close", () => resolve(write(redactor.end()))));
}

/** Runs the command with `values` masked in its output. */
export async function runRedacted(
  command: readonly string[],
  variables: ReadonlyMap<string, string>,
  values: ReadonlyMap<string, Uint8Array>,
  supervision: Supervision & { scratch: string },
  warn: (message: string) => void,
): Promise<Ending> {
  const { scratch } = supervision;
  const redactor = new Redactor(values);
  if (redactor.skipped.length > 0) warn(`Too short to mask: ${listNames(redactor.skipped)}.`);
  const out = makePipe(join(scratch, "stdout"));
  // Where both streams go to one place, one pipe keeps their order.
  const err = out && sameDestination() ? out : makePipe(join(scratch, "stderr"));
  const pipes = new Set([out, err]);
  const relays: Promise<void>[] = [];
  const closeWriters = (): void => {
    for (const pipe of pipes) if (pipe) closeSync(pipe.writer);
    pipes.clear();
  };
  const ending: Promise<Ending> = runChild(command, variables, {
    ...supervision,
    output: [out?.writer ?? "pipe", err?.writer ?? "pipe"],
    started(child) {
      closeWriters();
      const stdout = out?.reader ?? child.stdout;
      const stderr = err ? err !== out && err.reader : child.stderr;
      if (stdout) relays.push(relay(stdout, 1, redactor, ending));
      if (stderr) relays.push(relay(stderr, 2, new Redactor(values), ending));
    },
  });
  await ending.finally(closeWriters);
  await Promise.all(relays);
  return ending;
}
