import { openSync, writeSync } from "node:fs";
import type { SocketConstructorOpts } from "node:net";
import { ReadStream } from "node:tty";
import { errnoOf } from "../../../base/errors.js";
import {
  copySize,
  interrupts,
  isInForegroundOf,
  modesOf,
  setModes,
  withRawInput,
  withRawOutput,
} from "../../../system/pty.js";
import { writeAll } from "../../../system/streams.js";

/** A shell brings a running job to the foreground without telling it. */
const FOREGROUND_POLL_MS = 100;
const FULL_RETRY_MS = 10;
const REMEMBERED_KEYS = 256;

/** One stream serves each command in turn, since Node leaves a descriptor open for every one that it makes. */
let input: { stream: ReadStream; onKeys(keys: Buffer): void } | undefined;

function readKeys(onKeys: (keys: Buffer) => void): void {
  const buffer = Buffer.alloc(4096);
  // Only a stream that reads into a buffer of ours leaves the terminal alone while it is paused.
  const onread = { buffer, callback: (length: number) => input?.onKeys(Buffer.from(buffer.subarray(0, length))) };
  const stream = input?.stream ?? new ReadStream(openSync("/dev/tty", "r"), { onread } as SocketConstructorOpts);
  if (!input) stream.on("error", () => {});
  input = { stream: stream.resume(), onKeys };
}

/** Passes what is typed at our terminal to the command's, whose modes then decide on echo, lines and signals. */
export class Keyboard {
  /** The last keys, with one character for each byte. */
  typed = "";
  readonly #master: number;
  /** While we have the terminal, the modes that it had before. */
  #modes: Buffer | undefined;
  #unsent = Buffer.alloc(0);
  #interrupts = 0;
  #poll: NodeJS.Timeout | undefined;
  #retry: NodeJS.Timeout | undefined;
  #closed = false;

  constructor(master: number) {
    this.#master = master;
    process.on("SIGCONT", this.#continued);
  }

  /** Takes the terminal, as soon as our job is in the foreground. */
  attach(): void {
    clearTimeout(this.#poll);
    if (this.#closed) return;
    copySize(0, this.#master);
    this.#modes = isInForegroundOf(0) ? (this.#modes ?? modesOf(0)) : undefined;
    if (this.#modes) {
      setModes(0, withRawInput(this.#modes));
      readKeys((keys) => this.#type(keys));
    } else {
      input?.stream.pause();
      this.#poll = setTimeout(() => this.attach(), FOREGROUND_POLL_MS);
    }
  }

  /** Stops our job, as the command's has stopped. Returns when it is continued. */
  suspend(): void {
    this.#detach();
    process.kill(0, "SIGTSTP");
    this.attach();
  }

  /** Shows output that the command's terminal has processed already. Other writers keep their line ends. */
  show(bytes: Uint8Array): void {
    const modes = isInForegroundOf(0) ? modesOf(0) : undefined;
    setModes(0, modes && withRawOutput(modes));
    try {
      writeAll(1, bytes);
    } finally {
      setModes(0, modes);
    }
  }

  /** Whether a SIGINT that we have had comes from a Ctrl-C that the command has had too. */
  takeInterrupt(): boolean {
    const wasTyped = this.#interrupts > 0;
    this.#interrupts = Math.max(0, this.#interrupts - 1);
    return wasTyped;
  }

  close(): void {
    this.#closed = true;
    process.off("SIGCONT", this.#continued);
    clearTimeout(this.#retry);
    this.#detach();
  }

  readonly #continued = (): void => this.attach();

  #detach(): void {
    clearTimeout(this.#poll);
    input?.stream.pause();
    setModes(0, this.#modes);
    this.#modes = undefined;
  }

  #type(keys: Buffer): void {
    this.typed = (this.typed + keys.toString("latin1")).slice(-REMEMBERED_KEYS);
    // The rest of our job, such as the script that started us, is to hear of it as it would in a direct run.
    if (interrupts(this.#master, keys)) {
      this.#interrupts++;
      process.kill(0, "SIGINT");
    }
    this.#unsent = Buffer.concat([this.#unsent, keys]);
    this.#send();
  }

  #send(): void {
    clearTimeout(this.#retry);
    try {
      this.#unsent = this.#unsent.subarray(writeSync(this.#master, this.#unsent));
    } catch (error) {
      if (errnoOf(error) !== "EAGAIN") return;
    }
    if (this.#unsent.length > 0) this.#retry = setTimeout(() => this.#send(), FULL_RETRY_MS);
  }
}
