import { closeSync, linkSync, lstatSync, mkdirSync, readdirSync, renameSync, rmdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { cannot, errnoOf, VaultError } from "../../../base/errors.js";
import { hasReader, makeFifo, openNewFifo } from "../../../system/fifo.js";
import { systemFunction } from "../../../system/libc.js";
import { isTracked } from "../../git/status.js";

/** The run that has the path holds this pipe open. Unlike a pid in a file, that ends with the process. */
const ALIVE = "alive";

const statOf = (path: string) => lstatSync(path, { throwIfNoEntry: false });

/** Pipes are renamed into place, so they are made on the same file system. Git shows no folder that has only pipes. */
function folderOf(path: string): string {
  return `${path}.pipes`;
}

/** Whether `path` is one of the pipes in its folder. */
function isOurs(path: string): boolean {
  const [there, folder] = [statOf(path), folderOf(path)];
  if (!there?.isFIFO() || !statOf(folder)?.isDirectory()) return false;
  return readdirSync(folder).some((name) => statOf(join(folder, name))?.ino === there.ino);
}

/** Throws unless `path` is free, or has only what a killed run left. */
export function checkMountPath(path: string): void {
  const refuse = (why: string): never => {
    throw new VaultError("INVALID", `Cannot mount ${path}: ${why}.`);
  };
  if (process.platform === "win32") refuse("Windows has no named pipes among its files. Leave out --mount");
  const folder = folderOf(path);
  try {
    if (hasReader(join(folder, ALIVE)))
      refuse("another `env-vault run` is serving it. End that, or choose another path");
    if (statOf(path) && !isOurs(path))
      refuse("it exists, and --mount replaces nothing. Move it away, or choose another path");
    const isPipe = (name: string): boolean => statOf(join(folder, name))?.isFIFO() ?? true;
    const stats = statOf(folder);
    if (stats && !(stats.isDirectory() && stats.uid === process.getuid?.() && readdirSync(folder).every(isPipe)))
      refuse(`${folder} is in the way. Move it away, or choose another path`);
  } catch (error) {
    throw cannot(`mount ${path}`, error);
  }
  if (isTracked(path)) refuse("git tracks it, and would stumble over a pipe. Run `git rm --cached` on it first");
}

/** The path that is served, with the private folder beside it in which each of its pipes has a second name. */
export class MountPlace {
  readonly path: string;
  readonly folder: string;
  readonly #alive: number;
  readonly #mkfifo = systemFunction("int mkfifo(const char *path, unsigned int mode)");
  #made = 0;
  #placed = false;

  /** Of two runs that claim one path, one makes the folder, and the other is refused. */
  static async claim(path: string): Promise<MountPlace> {
    const folder = folderOf(path);
    // Its maker may be about to open the pipe that shows it to be alive.
    if (statOf(folder)) await sleep(500);
    checkMountPath(path);
    if (statOf(folder)) clear(path);
    try {
      mkdirSync(folder, { mode: 0o700 });
    } catch (error) {
      if (errnoOf(error) === "EEXIST") return MountPlace.claim(path);
      throw error;
    }
    const alive = openNewFifo(join(folder, ALIVE));
    if (alive !== undefined) return new MountPlace(path, alive);
    rmdirSync(folder);
    throw new Error("its file system has no named pipes, or mkfifo is missing");
  }

  private constructor(path: string, alive: number) {
    this.path = path;
    this.folder = folderOf(path);
    this.#alive = alive;
  }

  /** Makes a pipe in the folder, and gives its path. */
  newPipe(): string {
    const pipe = join(this.folder, String(this.#made++));
    if (this.#mkfifo ? this.#mkfifo(pipe, 0o600) === 0 : makeFifo(pipe)) return pipe;
    throw new Error("a named pipe could not be made");
  }

  /** Puts `pipe` at the path, where nothing but its predecessor may be. */
  put(pipe: string): void {
    if (!this.#placed) linkSync(pipe, this.path);
    else {
      const moving = `${pipe}.next`;
      linkSync(pipe, moving);
      if (!isOurs(this.path)) throw new Error("something else has removed or replaced it");
      renameSync(moving, this.path);
    }
    this.#placed = true;
  }

  release(): void {
    clear(this.path);
    closeSync(this.#alive);
  }
}

function clear(path: string): void {
  if (isOurs(path)) rmSync(path, { force: true });
  rmSync(folderOf(path), { recursive: true, force: true });
}
