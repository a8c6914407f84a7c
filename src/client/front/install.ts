// Compiles the native front, and puts it in the place of the executable's script.

import { spawnSync } from "node:child_process";
import { accessSync, chmodSync, constants, readFileSync, renameSync, rmSync } from "node:fs";
import { isAbsolute, join } from "node:path";
import { cannot, VaultError } from "../../base/errors.js";
import { VERSION } from "../../protocol/version.js";
import { childEnvironment } from "../../system/environment.js";
import { firstProgram, searchPath } from "../../system/programs.js";

/** The folder of the built programs. */
const DIST = import.meta.dirname;
/** What the package's `bin` names: a script as it is packed, and the front once that is on. */
const EXECUTABLE = join(DIST, "bin.cjs");
const PATIENCE_MS = 120_000;

export function isFrontOn(): boolean {
  return readFileSync(EXECUTABLE).toString("latin1", 0, 2) !== "#!";
}

function findCompiler(): string | undefined {
  const names = [process.env.CC ?? [], "cc", "gcc", "clang"].flat().filter(Boolean);
  const paths = names.flatMap((name) => (isAbsolute(name) ? name : searchPath().map((folder) => join(folder, name))));
  // Without the developer tools, macOS has stubs of these names, which open a dialog.
  const hasStubs = process.platform === "darwin" && spawnSync("/usr/bin/xcode-select", ["-p"]).status !== 0;
  return firstProgram(paths.filter((path) => !(hasStubs && path.startsWith("/usr/bin/"))));
}

/** Why this installation cannot have the front, if it cannot. */
export function whyNoFront(): string | undefined {
  if (process.platform !== "linux" && process.platform !== "darwin") return "it is for Linux and macOS";
  // They write a wrapper that hands the executable to Node, whatever it has become since.
  if (/[\\/]\.(pnpm|yarn)[\\/]|[\\/]pnpm[\\/]/.test(DIST)) return "pnpm and Yarn start the executable through Node";
  return undefined;
}

/** Why compiling would not even start, if it would not. */
export function whyNoCompiler(): string | undefined {
  return findCompiler() ? undefined : "no C compiler is on the PATH";
}

/** Turns the front on. If that fails, it throws, and the executable is as it was. */
export function installFront(): void {
  const compiler = findCompiler();
  const obstacle = whyNoFront() ?? whyNoCompiler();
  if (obstacle || !compiler) throw new VaultError("FAILED", `The native front stays off: ${obstacle}.`);
  const built = `${EXECUTABLE}.${process.pid}.tmp`;
  const run = (program: string, args: string[]) =>
    spawnSync(program, args, { encoding: "utf8", env: childEnvironment(), timeout: PATIENCE_MS });
  let said = "";
  try {
    accessSync(DIST, constants.W_OK);
    // Linked statically it starts sooner, and survives a copy into an image with another C library.
    for (const linking of process.platform === "linux" ? [["-static"], []] : [[]]) {
      const compiled = run(compiler, ["-O2", "-std=c11", ...linking, "-o", built, join(DIST, "front.c")]);
      // The trial shows that it runs here, and finds its way back to Node.
      const tried = compiled.status === 0 ? run(built, ["--version"]) : compiled;
      if (tried.status === 0 && tried.stdout.trim() === VERSION) {
        chmodSync(built, 0o755);
        renameSync(built, EXECUTABLE);
        return;
      }
      said = tried.error?.message ?? tried.stderr.trim().split("\n")[0] ?? "";
    }
  } catch (error) {
    throw cannot(`write the native front to ${DIST}`, error);
  } finally {
    rmSync(built, { force: true });
  }
  throw new VaultError("FAILED", `The native front stays off: ${compiler} did not build it (${said}).`);
}
