// Finding the programs that we start. Windows looks in the working folder first, and Unix does for an empty or relative
// entry of the PATH. That folder may be a repository that somebody else wrote.

import { accessSync, constants, statSync } from "node:fs";
import { delimiter, isAbsolute, join, resolve, sep } from "node:path";

const WINDOWS = process.platform === "win32";
/** Where Unix looks when there is no PATH. */
const DEFAULT_PATH = WINDOWS ? [] : ["/usr/bin", "/bin"];

/** The absolute entries of a PATH. */
export function searchPath(path = process.env.PATH): string[] {
  const entries = (path ?? "").split(delimiter).map((entry) => (WINDOWS ? entry.replaceAll('"', "") : entry));
  const folders = entries.filter((entry) => isAbsolute(entry));
  return folders.length > 0 ? folders : DEFAULT_PATH;
}

/** Whether `program` says where it is, as against being a name to look for. */
export function isPath(program: string): boolean {
  return program.includes("/") || program.includes(sep);
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** The first of `places` that holds a program. Links are not followed: busybox, for one, acts on the name it is given. */
export function firstProgram(places: string[], extensions = process.env.PATHEXT): string | undefined {
  const endings = WINDOWS ? [...(extensions ?? ".COM;.EXE;.BAT;.CMD").split(";"), ""] : [""];
  return places.flatMap((place) => endings.map((ending) => place + ending)).find(isExecutable);
}

/** Whether a shell would find `program`. */
export function isRunnable(program: string): boolean {
  const folders = isPath(program) ? [""] : (process.env.PATH ?? "").split(delimiter);
  return firstProgram(folders.map((folder) => resolve(folder, program))) !== undefined;
}

/**
 * The absolute path by which to start `program`. Throws ENOENT, as starting it would, if the PATH has none.
 * On Windows, `.cmd` and `.bat` files count only with `scripts`, since Node itself does not start them.
 */
export function programPath(program: string, { path = process.env.PATH, scripts = false } = {}): string {
  if (isPath(program)) return resolve(program);
  const places = searchPath(path).map((folder) => join(folder, program));
  const file = firstProgram(places, scripts ? process.env.PATHEXT : ".COM;.EXE");
  if (file) return file;
  throw Object.assign(new Error(`${program} is not on the PATH`), { code: "ENOENT" });
}

/** `env` for a helper of ours, so that what it starts in turn does not come from the working folder either. */
export function helperEnvironment(env: NodeJS.ProcessEnv = {}): NodeJS.ProcessEnv {
  const others = Object.entries(env).filter(([name]) => (WINDOWS ? name.toUpperCase() : name) !== "PATH");
  const PATH = searchPath(env.PATH).join(delimiter);
  return { ...Object.fromEntries(others), PATH, ...(WINDOWS && { NoDefaultCurrentDirectoryInExePath: "1" }) };
}

/** A program that comes with Windows, by its path below System32. */
export function windowsProgram(name: string, env = process.env): string {
  return join(env.SystemRoot ?? "C:\\Windows", "System32", name);
}
