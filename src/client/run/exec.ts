import { constants, readFileSync } from "node:fs";
import { getSystemErrorName } from "node:util";
import { PRIVATE_VARIABLES } from "../../system/environment.js";
import { lastErrno, systemFunction } from "../../system/libc.js";
import { inheritedDescriptors, loadFcntl } from "./descriptors.js";
import { startFailure } from "./failure.js";

/** The systems on which the numbers below hold. */
const SYSTEMS = ["linux", "darwin"];
const [SIGPIPE, SIGXFSZ, F_SETFD, F_GETFL, F_SETFL] = [13, 25, 2, 3, 4];
/** `setenv` searches the whole environment each time. */
const MAX_VARIABLES = 2000;

/** Node has replaced the bytes of an argument that are not UTF-8, as in an old file name. Linux still has them. */
function exactArguments(args: readonly string[]): readonly (string | Buffer)[] {
  if (!args.some((arg) => arg.includes("\ufffd"))) return args;
  try {
    const ours = readFileSync("/proc/self/cmdline", "latin1")
      .split("\0")
      .slice(-args.length - 1, -1);
    const exact = ours.map((arg) => Buffer.from(`${arg}\0`, "latin1"));
    return args.every((arg, at) => exact[at]?.toString() === `${arg}\0`) ? exact : args;
  } catch {
    return args;
  }
}

/**
 * Turns this process into the command, so that its pid, signals and terminal are exactly those of a direct run.
 * Returns, having changed nothing, where that is not possible. Throws if the command would not start.
 */
export function becomeCommand(
  [program = "", ...args]: readonly string[],
  variables: ReadonlyMap<string, string>,
): void {
  if (!SYSTEMS.includes(process.platform) || variables.size > MAX_VARIABLES) return;
  const execvp = systemFunction("int execvp(const char *file, const char **argv)");
  const setenv = systemFunction("int setenv(const char *name, const char *value, int overwrite)");
  const signal = systemFunction("void *signal(int number, void *handler)");
  const fcntl = loadFcntl();
  if (!execvp || !setenv || !signal || !fcntl) return;
  for (const name of PRIVATE_VARIABLES) delete process.env[name];
  for (const [name, value] of variables) setenv(name, value, 1);
  for (const fd of [0, 1, 2, ...inheritedDescriptors()]) fcntl(fd, F_SETFD, 0);
  // Closing a socket makes Node set up stderr, which turns a pipe non-blocking. Most programs then fail when it is full.
  fcntl(2, F_SETFL, fcntl(2, F_GETFL) & ~constants.O_NONBLOCK);
  // Node ignores these two, and an ignored signal stays ignored across exec.
  for (const number of [SIGPIPE, SIGXFSZ]) signal(number, null);
  execvp(program, [program, ...exactArguments(args), null]);
  const code = getSystemErrorName(-(lastErrno() || 1));
  throw startFailure(program, Object.assign(new Error(code), { code }));
}
