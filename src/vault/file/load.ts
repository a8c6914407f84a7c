import { type BigIntStats, closeSync, constants, fstatSync, openSync, readFileSync, readSync } from "node:fs";
import { cannot, VaultError } from "../../base/errors.js";
import { statsOf } from "../../system/one-look.js";
import { checkFileSize } from "../limits.js";
import type { Document, SignedDocument } from "./document.js";
import { parse } from "./format.js";
import { unreadable } from "./path.js";

/** Enough of a file's end to hold its MAC. */
const TAIL_BYTES = 256;
/** The coarsest step of a file system's clock. */
const CLOCK_STEP_MS = 2000;

function withFile<T>(path: string, use: (fd: number) => T): T {
  let fd: number;
  try {
    // Without O_NONBLOCK, opening a FIFO would stall the daemon.
    fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  } catch (error) {
    throw unreadable(path, error);
  }
  try {
    return use(fd);
  } catch (error) {
    throw cannot(`read ${path}`, error);
  } finally {
    closeSync(fd);
  }
}

/** Remembers one state of a vault file, to tell cheaply whether the file is still in it. */
export class Stamp {
  readonly #stats: BigIntStats;
  readonly #tail: Buffer;
  /** Until the file system's clock has moved on, another write could leave the same size and times. */
  #settled = false;

  constructor(stats: BigIntStats, bytes: Buffer) {
    this.#stats = stats;
    this.#tail = Buffer.from(bytes.subarray(-TAIL_BYTES));
  }

  /** With `thorough`, always opens the file, which also makes a network file system ask its server. */
  matches(path: string, thorough = false): boolean {
    try {
      if (this.#settled && !thorough) return this.#sameStats(statsOf(path));
      const settled = Date.now() - Number(this.#stats.ctimeMs) > CLOCK_STEP_MS;
      const same = withFile(path, (fd) => this.#sameStats(fstatSync(fd, { bigint: true })) && this.#sameTail(fd));
      this.#settled = same && settled;
      return same;
    } catch {
      return false;
    }
  }

  #sameStats(now: BigIntStats | undefined): boolean {
    const then = this.#stats;
    return (
      now?.ino === then.ino && now.size === then.size && now.mtimeNs === then.mtimeNs && now.ctimeNs === then.ctimeNs
    );
  }

  #sameTail(fd: number): boolean {
    const tail = Buffer.allocUnsafe(this.#tail.length);
    const read = readSync(fd, tail, 0, tail.length, Number(this.#stats.size) - tail.length);
    return read === tail.length && tail.equals(this.#tail);
  }
}

/** The bytes of a vault file, within the size limit. */
export function readVaultFile(path: string): { bytes: Buffer; stamp: Stamp } {
  return withFile(path, (fd) => {
    const stats = fstatSync(fd, { bigint: true });
    if (!stats.isFile()) throw new VaultError("NO_VAULT", `${path} is not a regular file, so it is not a vault.`);
    checkFileSize(path, Number(stats.size));
    const bytes = readFileSync(fd);
    return { bytes, stamp: new Stamp(stats, bytes) };
  });
}

/** Reads a vault file without the key. */
export function readDocument(path: string): SignedDocument {
  return parse(readVaultFile(path).bytes, path);
}

/** A vault file by its real path, or the content of one, which is read-only. */
export type Source = { path: string; content?: undefined } | { path: string; content: Uint8Array | string };

/** A vault as it reads without the key. */
export function documentOf({ path, content }: Source): SignedDocument {
  return content === undefined ? readDocument(path) : parse(content, path);
}

/** What comes before the entries, without the cost of parsing those. Not even the checksum vouches for it. */
export function readHeader(path: string): Omit<Document, "entries"> {
  const head = headOf(path, 64 * 1024);
  const end = head.indexOf(',\n  "entries": [');
  return end < 0 ? readDocument(path) : JSON.parse(`${head.slice(0, end)}}`);
}

function headOf(path: string, length = 200): string {
  const head = Buffer.alloc(length);
  return head.toString(
    "utf8",
    0,
    withFile(path, (fd) => readSync(fd, head)),
  );
}

const FORMAT_1 = /^\{\n {2}"format": "env-vault",\n {2}"version": 1,\n/;

/** Whether the first lines of a file show that it has no reference, setting or base. */
export function isFormat1(path: string): boolean {
  return FORMAT_1.test(headOf(path));
}

/** The vaults that the one at `path` extends, as they are written there. Most files tell that in their first lines. */
export function readExtends(path: string): string[] {
  const head = headOf(path);
  return FORMAT_1.test(head) || /\n {2}"keyId": "\w+",\n {2}"formerKeys"/.test(head) ? [] : basesIn(readDocument(path));
}

/** The vaults that a document extends, lowest first. */
export function basesIn({ options }: Pick<Document, "options">): string[] {
  return [options?.extends ?? []].flat();
}
