// Leads the session of a command's own terminal, and does there what a shell does for a job. The command cannot lead it
// itself: the system ignores Ctrl-Z in a process group that has no parent in its session.

import { readFileSync } from "node:fs";
import { constants } from "node:os";
import { getSystemErrorName } from "node:util";
import { lastErrno, systemFunction } from "../../../system/libc.js";
import { setForeground, takeControl } from "../../../system/pty.js";
import { writeAll } from "../../../system/streams.js";
import { loadFcntl } from "../descriptors.js";
import type { Order, Report } from "./job.js";

const { SIGPIPE, SIGXFSZ, SIGTTOU } = constants.signals;
const { EINTR, ENOEXEC, ENOSYS } = constants.errno;
const [F_SETFD, FD_CLOEXEC, POSIX_SPAWN_SETPGROUP, WUNTRACED, STOPPED] = [2, 1, 2, 2, 0x7f];
const [SIG_DFL, SIG_IGN] = [0, 1];
/** More than any system's `posix_spawnattr_t`. */
const ATTRIBUTES_SIZE = 1024;

const channel = Number(process.argv[2]);
const report = (message: Report): void => writeAll(channel, `${JSON.stringify(message)}\n`);
const call = (prototype: string, ...args: unknown[]): number => systemFunction(prototype)?.(...args) ?? ENOSYS;
const onSignal = (signal: number, action: number): number => call("void signal(int, intptr_t)", signal, action);

/** Starts the command in a process group of its own. Gives its pid, or a negative error number. */
function spawnJob(command: readonly string[], env: Order["env"]): number {
  const [attributes, pid] = [Buffer.alloc(ATTRIBUTES_SIZE), Buffer.alloc(4)];
  call("int posix_spawnattr_init(void *)", attributes);
  call("int posix_spawnattr_setflags(void *, short)", attributes, POSIX_SPAWN_SETPGROUP);
  const variables = Object.entries(env).map(([name, value]) => `${name}=${value}`);
  const spawn = "int posix_spawnp(void *, const char *, void *, void *, const char **, const char **)";
  const errno = call(spawn, pid, command[0], null, attributes, [...command, null], [...variables, null]);
  // A script with no `#!` line.
  if (errno === ENOEXEC && command[0] !== "/bin/sh")
    return spawnJob(["/bin/sh", "-c", 'exec "$0" "$@"', ...command], env);
  return errno === 0 ? (new Int32Array(pid.buffer, pid.byteOffset, 1)[0] ?? 0) : -errno;
}

function follow(pid: number): void {
  const waitpid = systemFunction("int waitpid(int pid, void *status, int options)");
  const word = new Int32Array(1);
  for (;;) {
    if (waitpid?.(pid, word, WUNTRACED) !== pid) {
      if (lastErrno() === EINTR) continue;
      return;
    }
    const [status = 0] = word;
    if ((status & 0xff) === STOPPED) {
      report({ stopped: true });
      continue;
    }
    // Our own end hangs up on the foreground job, and what the command has left running is to live on.
    setForeground(0, process.pid);
    const signal = Object.entries(constants.signals).find(([, number]) => number === (status & 0x7f))?.[0];
    const code = status & 0x7f ? 128 + (status & 0x7f) : status >> 8;
    report({ ending: (signal as NodeJS.Signals | undefined) ?? code });
    return;
  }
}

const { command, env, descriptors }: Order = JSON.parse(readFileSync(channel, "utf8"));
const fcntl = loadFcntl();
for (const fd of [0, 1, 2, ...descriptors]) fcntl?.(fd, F_SETFD, 0);
fcntl?.(channel, F_SETFD, FD_CLOEXEC);
// The program is looked for on the command's PATH.
if (env.PATH !== undefined) process.env.PATH = env.PATH;
// Node ignores these two, and an ignored signal stays ignored across exec.
for (const signal of [SIGPIPE, SIGXFSZ]) onSignal(signal, SIG_DFL);
const pid = takeControl(0) ? spawnJob(command, env) : -(lastErrno() || ENOSYS);
if (pid < 0) report({ failure: getSystemErrorName(pid) });
else {
  onSignal(SIGTTOU, SIG_IGN);
  setForeground(0, pid);
  // It has been stopped if it touched the terminal before that.
  process.kill(-pid, "SIGCONT");
  report({ pid });
  follow(pid);
}
