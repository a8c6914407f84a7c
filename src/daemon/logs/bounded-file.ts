import { closeSync, fstatSync, mkdirSync, openSync, renameSync, statSync, writeSync } from "node:fs";
import { dirname } from "node:path";

const RECHECK_MS = 1000;

/** A log that moves to `<path>.1` when it is full, replacing what was there. A failed write costs only its line. */
export class BoundedFile {
  readonly #path: string;
  readonly #maxBytes: number;
  #fd: number | undefined;
  #size = 0;
  #checked = 0;
  #torn = false;

  constructor(path: string, maxBytes: number) {
    this.#path = path;
    this.#maxBytes = maxBytes;
  }

  /** Appends `line`, which ends in a newline. Says whether it was written. */
  write(line: string): boolean {
    try {
      const bytes = Buffer.from(this.#torn ? `\n${line}` : line);
      const written = writeSync(this.#descriptor(), bytes);
      this.#size += written;
      this.#torn = written < bytes.length;
      return !this.#torn;
    } catch {
      this.#close();
      return false;
    }
  }

  /** Reopens now and then, so that a log which was deleted or moved by someone else starts again. */
  #descriptor(): number {
    const now = performance.now();
    if (this.#fd !== undefined && this.#size < this.#maxBytes && now - this.#checked < RECHECK_MS) return this.#fd;
    this.#close();
    const stats = statSync(this.#path, { throwIfNoEntry: false });
    if (!stats) mkdirSync(dirname(this.#path), { recursive: true, mode: 0o700 });
    else if (stats.size >= this.#maxBytes) renameSync(this.#path, `${this.#path}.1`);
    this.#fd = openSync(this.#path, "a", 0o600);
    this.#size = fstatSync(this.#fd).size;
    this.#checked = now;
    return this.#fd;
  }

  #close(): void {
    const fd = this.#fd;
    this.#fd = undefined;
    try {
      if (fd !== undefined) closeSync(fd);
    } catch {
      // A network file system may report a full disk only now. The descriptor is closed all the same.
    }
  }
}
