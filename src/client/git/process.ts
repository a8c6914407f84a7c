import {
  type ChildProcessWithoutNullStreams,
  type SpawnOptionsWithoutStdio,
  type SpawnSyncReturns,
  spawn,
  spawnSync,
} from "node:child_process";
import { causeOf, errnoOf, VaultError } from "../../base/errors.js";
import { childEnvironment } from "../../system/environment.js";
import { helperEnvironment, programPath } from "../../system/programs.js";

// A repository's own config can name a file monitor for git to run.
const SAFELY = ["-c", "core.fsmonitor=false"];

function optionsIn(cwd: string): SpawnOptionsWithoutStdio {
  return { cwd, env: helperEnvironment(childEnvironment()), windowsHide: true };
}

function run(cwd: string, args: string[], input?: Buffer): { output?: Buffer; complaint: string } {
  let result: SpawnSyncReturns<Buffer>;
  try {
    result = spawnSync(programPath("git"), [...SAFELY, ...args], { ...optionsIn(cwd), input, maxBuffer: Infinity });
    if (result.error) throw result.error;
  } catch (error) {
    return { complaint: errnoOf(error) === "ENOENT" ? "it is not installed" : causeOf(error) };
  }
  const { status, stdout, stderr } = result;
  const [firstLine = ""] = stderr.toString().split("\n");
  return { output: status === 0 ? stdout : undefined, complaint: firstLine.replace(/^(fatal|error): |\.$/g, "") };
}

/** What git prints, or undefined if it fails or is not installed. */
export function askGit(cwd: string, args: string[], input?: Buffer): Buffer | undefined {
  return run(cwd, args, input).output;
}

/** What git prints. A failure is an error that quotes git. */
export function git(cwd: string, args: string[]): Buffer {
  const { output, complaint } = run(cwd, args);
  if (!output) throw new VaultError("FAILED", `Git failed in ${cwd}: ${complaint}.`);
  return output;
}

/** Starts git, for output too large to hold. */
export function startGit(cwd: string, args: string[]): ChildProcessWithoutNullStreams {
  return spawn(programPath("git"), [...SAFELY, ...args], optionsIn(cwd));
}

/** The fields of `-z` output. They stay bytes, since a file's name need not be UTF-8. */
export function fields(output: Buffer | undefined): Buffer[] {
  const parts = output?.toString("latin1").split("\0").slice(0, -1) ?? [];
  return parts.map((part) => Buffer.from(part, "latin1"));
}

/** The top folder of the work tree that `cwd` is in. */
export function workTree(cwd: string): string {
  return git(cwd, ["rev-parse", "--show-toplevel"]).toString().replace(/\n$/, "");
}
