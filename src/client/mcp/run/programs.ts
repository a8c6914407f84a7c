import { realpathSync, statSync } from "node:fs";
import { delimiter, isAbsolute, join, relative, resolve, sep } from "node:path";
import { cannot, VaultError } from "../../../base/errors.js";
import { firstProgram, isPath, searchPath } from "../../../system/programs.js";

/** A relative entry of the PATH would mean whatever folder the agent chose, so none is searched. */
function locate(program: string, folder: string): string | undefined {
  return firstProgram(isPath(program) ? [resolve(folder, program)] : searchPath().map((entry) => join(entry, program)));
}

/** What `--allow-run` lets an agent start, and where. */
export class Programs {
  /** Each listed program's file, found once, so that one which appears later on the PATH cannot stand in for it. */
  readonly #listed: Map<string, string | undefined> | undefined;
  readonly #home = process.cwd();

  constructor(allowed: true | string[] | undefined, warn: (message: string) => void) {
    if (!Array.isArray(allowed)) return;
    this.#listed = new Map(allowed.map((program) => [program, locate(program, this.#home)]));
    for (const [program, file] of this.#listed) {
      // Splitting at spaces, as other lists are, would have "npm test" allow all of npm.
      const hint = program.includes(" ")
        ? " Give programs alone, with commas between; in PowerShell, quote the list."
        : "";
      if (!file) warn(`--allow-run lists ${program}, which was not found.${hint}`);
    }
  }

  /** The real path of the working directory that was asked for. With a list, it must be within the server's own. */
  folder(cwd = "."): string {
    let folder: string;
    try {
      folder = realpathSync(resolve(this.#home, cwd));
      if (!statSync(folder).isDirectory()) throw new Error("it is not a folder");
    } catch (error) {
      throw cannot(`run in ${cwd}`, error, "INVALID");
    }
    const way = relative(realpathSync(this.#home), folder);
    if (!this.#listed || (way.split(sep)[0] !== ".." && !isAbsolute(way))) return folder;
    throw new VaultError("DENIED", `Listed programs run only in ${this.#home} and below. Choose another cwd.`);
  }

  /** The file to start for `program`. */
  find(program: string, folder: string): string {
    const listed = this.#listed;
    const file = listed?.has(program) && !isPath(program) ? listed.get(program) : locate(program, folder);
    if (listed && !(file ? [...listed.values()].includes(file) : listed.has(program))) {
      const limit = `This server is limited by --allow-run to ${[...listed.keys()].join(", ")}`;
      throw new VaultError("DENIED", `${limit}, which leaves out that program. Only the person can change that.`);
    }
    if (file) return file;
    const advice = /\s/.test(program) ? "Give each argument as an item of its own" : "Check its name, and the PATH";
    throw new VaultError("FAILED", `Cannot run ${JSON.stringify(program.slice(0, 200))}: no such program. ${advice}.`);
  }

  /** What a command's environment needs besides secrets. A script's `#!/usr/bin/env` searches the PATH as well. */
  variables(): Map<string, string> {
    const path = searchPath().join(delimiter);
    return new Map(this.#listed && path ? [["PATH", path]] : []);
  }
}
