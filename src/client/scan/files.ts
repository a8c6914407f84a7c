import { closeSync, lstatSync, openSync, readdirSync, readSync, statSync } from "node:fs";
import { sep } from "node:path";
import { cannot, errnoOf } from "../../base/errors.js";
import { askGit, fields } from "../git/process.js";

/** Something to scan. Its content has to be read, or to fail, before the next is asked for. */
export interface Scannable {
  path: string;
  content: AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
}

const CHUNK_BYTES = 256 * 1024;

function* chunksOf(path: Buffer, buffer: Buffer): Generator<Uint8Array> {
  const fd = openSync(path, "r");
  try {
    for (let length = readSync(fd, buffer); length > 0; length = readSync(fd, buffer)) yield buffer.subarray(0, length);
  } finally {
    closeSync(fd);
  }
}

function failing(path: Buffer, error: unknown): Scannable {
  const fail = (): never => {
    throw error;
  };
  return { path: path.toString(), content: { [Symbol.iterator]: fail } };
}

/** Paths stay bytes, since a name need not be UTF-8. Links, pipes and devices are read only where they were named. */
function* walk(path: Buffer, buffer: Buffer, how: "named" | "found" | "listed"): Generator<Scannable> {
  let children: Buffer[] = [];
  try {
    const stats = how === "named" ? statSync(path) : lstatSync(path);
    if (!stats.isDirectory()) {
      if (stats.isFile() || how === "named") yield { path: path.toString(), content: chunksOf(path, buffer) };
    } else if (how !== "listed") {
      children = readdirSync(path, { encoding: "buffer" }).sort(Buffer.compare);
    }
  } catch (error) {
    if (how === "named") throw cannot(`read ${path}`, error, "INVALID");
    if (errnoOf(error) !== "ENOENT" && errnoOf(error) !== "ENOTDIR") yield failing(path, error);
  }
  const text = path.toString();
  const prefix = text === "." ? [] : [path, Buffer.from(text.endsWith(sep) ? "" : sep)];
  for (const child of children) {
    if (child.toString() !== ".git") yield* walk(Buffer.concat([...prefix, child]), buffer, "found");
  }
}

/** Every file in `paths`. With none, those below the working directory that git does not ignore. */
export function* filesOnDisk(paths: readonly string[]): Generator<Scannable> {
  const buffer = Buffer.allocUnsafe(CHUNK_BYTES);
  const listed = paths.length > 0 ? undefined : askGit(".", ["ls-files", "-zco", "--exclude-standard"]);
  if (!listed) {
    for (const path of paths.length > 0 ? paths : ["."]) yield* walk(Buffer.from(path), buffer, "named");
    return;
  }
  // A file in conflict is listed once for each side.
  const names = new Set(fields(listed).map((path) => path.toString("latin1")));
  for (const name of [...names].sort()) yield* walk(Buffer.from(name, "latin1"), buffer, "listed");
}
