import type { ChildProcess } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { closeSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { cannot, errnoOf, VaultError } from "../../../base/errors.js";
import { makePipe } from "../../../system/fifo.js";
import { spawnAny } from "../../../system/spawn.js";
import { MARK_VARIABLE, ProcessTree } from "../../run/tree.js";
import { Excerpt } from "./excerpt.js";

/** A command that has passed every check. */
export interface Command {
  file: string;
  args: string[];
  folder: string;
  env: NodeJS.ProcessEnv;
  /** What to mask. */
  values: ReadonlyMap<string, Uint8Array>;
}

/** How a command ended, and what it wrote. */
export interface Ending {
  code: number | null;
  signal: NodeJS.Signals | null;
  /** Why we ended it, if we did. */
  stopped: "timeout" | "cancelled" | undefined;
  stdout: string;
  stderr: string;
}

/** A process that could not be ended may hold the output open. */
const LINGER_MS = 2000;
/** Between SIGTERM and SIGKILL. Clients allow a server about two seconds to exit. */
const GRACE_MS = 1000;

function makePipes(): ReturnType<typeof makePipe>[] {
  const folder = mkdtempSync(join(tmpdir(), "env-vault-run-"));
  try {
    return ["stdout", "stderr"].map((name) => makePipe(join(folder, name)));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

async function start(command: Command, mark: string): Promise<{ child: ChildProcess; streams: (Readable | null)[] }> {
  const [out, err] = makePipes();
  try {
    const child = spawnAny(command.file, command.args, {
      cwd: command.folder,
      env: { ...command.env, [MARK_VARIABLE]: mark },
      // Our stdin is the protocol's. A session of its own also keeps the command from the person's terminal.
      stdio: ["ignore", out?.writer ?? "pipe", err?.writer ?? "pipe"],
      detached: process.platform !== "win32",
      windowsHide: true,
    });
    await once(child, "spawn");
    return { child, streams: [out?.reader ?? child.stdout, err?.reader ?? child.stderr] };
  } catch (error) {
    for (const pipe of [out, err]) pipe?.reader.destroy();
    if (errnoOf(error) !== "E2BIG") throw cannot(`run ${command.file}`, error);
    throw new VaultError("INVALID", "The command's arguments and secrets are too large together. Name fewer.");
  } finally {
    for (const pipe of [out, err]) if (pipe) closeSync(pipe.writer);
  }
}

/** Starts to read. The function that it gives waits for the end of the stream, and has the text. */
function capture(stream: Readable | null | undefined, excerpt: Excerpt): (killed: boolean) => Promise<string> {
  stream?.on("data", (chunk: Buffer) => excerpt.push(chunk)).on("error", () => {});
  const closed = new Promise<boolean>((resolve) => (stream ? stream.on("close", () => resolve(true)) : resolve(true)));
  return async (killed) => {
    const whole = await Promise.race([closed, sleep(LINGER_MS, false, { ref: false })]);
    stream?.destroy();
    return excerpt.end(killed || !whole);
  };
}

/** Runs a command until it ends, its time is up or `signal` aborts. Nothing that it started is left running. */
export async function execute(command: Command, limits: { timeoutMs: number; signal: AbortSignal }): Promise<Ending> {
  const { timeoutMs, signal: cancel } = limits;
  cancel.throwIfAborted();
  const excerpts = [new Excerpt(command.values), new Excerpt(command.values)];
  const mark = randomUUID();
  const { child, streams } = await start(command, mark);
  const texts = excerpts.map((excerpt, index) => capture(streams[index], excerpt));
  const exited = new Promise<undefined>((resolve) => child.on("exit", () => resolve(undefined)).on("error", () => {}));
  const tree = new ProcessTree(child.pid as number, exited, mark);
  const over = new AbortController();
  const stopped = await Promise.race([
    exited,
    sleep(timeoutMs, "timeout" as const, { signal: over.signal }),
    once(cancel, "abort", { signal: over.signal }).then(() => "cancelled" as const),
  ]);
  over.abort();
  const killed = await tree.end(GRACE_MS);
  await Promise.race([exited, sleep(LINGER_MS, undefined, { ref: false })]);
  const { exitCode: code, signalCode: signal } = child;
  const [stdout = "", stderr = ""] = await Promise.all(texts.map((text) => text(killed || code === null)));
  return { code, signal, stopped, stdout, stderr };
}
