import { constants, existsSync, readdirSync, readFileSync, readlinkSync } from "node:fs";
import { getSystemErrorName } from "node:util";
import { PRIVATE_VARIABLES } from "../../system/environment.js";
import { lastErrno, systemFunction } from "../../system/libc.js";
import { startFailure } from "./failure.js";

const [SIGPIPE, SIGXFSZ, F_SETFD, F_GETFL, F_SETFL] = [13, 25, 2, 3, 4];
/** Node marks the descriptors up to here as close-on-exec when it starts, and takes those that are free. */
const LAST_MARKED_FD = 16;
/** `setenv` searches the whole environment each time. */
const MAX_VARIABLES = 2000;

/** The descriptors that our caller opened for the command, as with `3<file` or `<(...)`, as against Node's own. */
export function inheritedDescriptors(): number[] {
  const targets = new Map<number, string>();
  for (const fd of existsSync("/proc/self/fd") ? readdirSync("/proc/self/fd") : []) {
    try {
      targets.set(Number(fd), readlinkSync(`/proc/self/fd/${fd}`));
    } catch {
      // The listing's own descriptor, which is closed by now.
    }
  }
  const others = [...targets].filter(([fd]) => fd > 2);
  const isNodes = (target: string): boolean =>
    /^(anon_inode:|\/dev\/null$|\/$)/.test(target) ||
    (target.startsWith("pipe:") && others.filter(([, same]) => same === target).length > 1);
  return others.filter(([fd, target]) => fd <= LAST_MARKED_FD && !isNodes(target)).map(([fd]) => fd);
}

/** Node has replaced the bytes of an argument that are not UTF-8, as in an old file name. The kernel still has them. */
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
  if (process.platform !== "linux" || variables.size > MAX_VARIABLES) return;
  const execvp = systemFunction("int execvp(const char *file, const char **argv)");
  const setenv = systemFunction("int setenv(const char *name, const char *value, int overwrite)");
  const signal = systemFunction("void *signal(int number, void *handler)");
  const fcntl = systemFunction("int fcntl(int fd, int command, int flags)");
  if (!execvp || !setenv || !signal || !fcntl) return;
  for (const name of PRIVATE_VARIABLES) delete process.env[name];
  for (const [name, value] of variables) setenv(name, value, 1);
  for (const fd of [0, 1, 2, ...inheritedDescriptors()]) fcntl(fd, F_SETFD, 0);
  // Closing a socket makes Node set up stderr, which turns a pipe non-blocking. Most programs then fail when it is full.
  fcntl(2, F_SETFL, fcntl(2, F_GETFL, 0) & ~constants.O_NONBLOCK);
  // Node ignores these two, and an ignored signal stays ignored across exec.
  for (const number of [SIGPIPE, SIGXFSZ]) signal(number, null);
  execvp(program, [program, ...exactArguments(args), null]);
  const code = getSystemErrorName(-(lastErrno() || 1));
  throw startFailure(program, Object.assign(new Error(code), { code }));
}
