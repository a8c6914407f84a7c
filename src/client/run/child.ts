import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { constants } from "node:os";
import { childEnvironment } from "../../system/environment.js";
import { forbidCoreDumps } from "../../system/hardening.js";
import { processGroup } from "../../system/processes.js";
import { spawnAny } from "../../system/spawn.js";
import { isTerminal } from "../../system/streams.js";
import { startFailure } from "./failure.js";
import type { Ending, Launch, Started, Stdio } from "./launch.js";
import { startSignalMonitor } from "./signal-monitor.js";
import { MARK_VARIABLE, ProcessTree } from "./tree.js";

/** Between SIGTERM and SIGKILL, for a command that is stopped. */
const GRACE_MS = 10_000;
const WINDOWS = process.platform === "win32";
const FROM_TERMINAL: NodeJS.Signals[] = WINDOWS ? ["SIGINT", "SIGBREAK"] : ["SIGINT", "SIGQUIT", "SIGWINCH"];
const SIGNALS: NodeJS.Signals[] = WINDOWS
  ? FROM_TERMINAL
  : [...FROM_TERMINAL, "SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGALRM"];

/** The best guess without a monitor: the terminal sends its signals to the whole group. */
function likelyToGroup(signal: NodeJS.Signals): boolean {
  return FROM_TERMINAL.includes(signal) && (WINDOWS || [0, 1, 2].some(isTerminal));
}

function stdioOf({ streams = [0, 1, 2], descriptors }: Launch): Stdio {
  const further = Array.from({ length: Math.max(2, ...descriptors) - 2 }, (_, index) => index + 3);
  return [...streams, ...further.map((fd) => (descriptors.includes(fd) ? fd : "ignore"))];
}

async function startChild(launch: Launch, env: NodeJS.ProcessEnv): Promise<Started> {
  if (launch.start) return launch.start(launch.command, env, stdioOf(launch));
  const [program = "", ...args] = launch.command;
  const child = spawnAny(program, args, { env, stdio: stdioOf(launch) });
  launch.spawned?.(child);
  const ending = new Promise<Ending>((resolve, reject) => {
    child.on("exit", (code, signal) => resolve(signal ?? code ?? 1));
    // A signal that we may not send, as to `sudo`, is an error too, but the child runs on.
    child.on("error", (error: NodeJS.ErrnoException) => error.syscall === "kill" || reject(error));
  });
  // One that has no pid has an error to come.
  if (child.pid === undefined) await ending;
  return {
    pid: child.pid as number,
    ending,
    forward(signal, toGroup) {
      // A child such as `timeout` starts a group of its own, which in a direct run it would have led anyway.
      if (!toGroup || processGroup(child.pid) !== processGroup(process.pid)) child.kill(signal);
    },
  };
}

/** Waits for the command's end or for `stop`, and ends all that is left of it. A Ctrl-C cuts the wait for that short. */
async function endTree({ pid, ending }: Started, mark: string, stop: AbortSignal): Promise<void> {
  const tree = new ProcessTree(pid, ending, mark, { sharesOurGroup: true });
  await Promise.race([ending.catch(() => {}), stop.aborted || once(stop, "abort")]);
  const hurry = new AbortController();
  const onInterrupt = (): void => hurry.abort();
  // The Ctrl-C that ended the command may reach us just after its end does.
  const timer = setTimeout(() => process.on("SIGINT", onInterrupt), 200);
  await tree.end(GRACE_MS, hurry.signal);
  clearTimeout(timer);
  process.off("SIGINT", onInterrupt);
}

/** Runs the command as a child and waits for it, however long its clean-up takes. Each signal reaches it once. */
export async function runChild(launch: Launch): Promise<Ending> {
  const { stop } = launch;
  let child: Promise<Started> | undefined;
  let early: NodeJS.Signals | undefined;
  const forward = async (signal: NodeJS.Signals): Promise<void> => {
    if (!child) {
      if (signal !== "SIGWINCH") early ??= signal;
      return;
    }
    const toGroup = (await monitor?.alsoHad(signal)) ?? likelyToGroup(signal);
    // The whole tree is getting that one already.
    if (signal === "SIGTERM" && stop?.aborted) return;
    (await child.catch(() => undefined))?.forward(signal, toGroup);
  };
  for (const signal of SIGNALS) process.on(signal, forward);
  const monitor = await startSignalMonitor(SIGNALS, launch.temporary);
  try {
    if (early) return early;
    const mark = randomUUID();
    const variables = stop ? new Map(launch.variables).set(MARK_VARIABLE, mark) : launch.variables;
    child = startChild(launch, childEnvironment(variables));
    const started = await child;
    monitor?.guard(started.pid);
    if (stop) await endTree(started, mark, stop);
    return await started.ending;
  } catch (error) {
    throw startFailure(launch.command[0] ?? "", error);
  } finally {
    monitor?.dismiss();
    for (const signal of SIGNALS) process.off(signal, forward);
  }
}

/** Ends as the child did. Gives the exit code for when a signal does not end us, as for pid 1. */
export function endLike(ending: Ending): number {
  if (typeof ending === "number") return ending;
  if (ending !== "SIGKILL") {
    // Adding and removing a listener restores the default action, also of the signals that Node ignores or uses.
    const nothing = (): void => {};
    process.on(ending, nothing).off(ending, nothing);
  }
  // These would dump our core, with the secrets in it.
  const dumpsCore = /^SIG(QUIT|ILL|TRAP|ABRT|BUS|FPE|SEGV|XCPU|XFSZ|SYS)$/.test(ending);
  if (!dumpsCore || forbidCoreDumps()) process.kill(process.pid, ending);
  return 128 + constants.signals[ending];
}
