import type { ChildProcess } from "node:child_process";
import { constants } from "node:os";
import { childEnvironment } from "../../system/environment.js";
import { forbidCoreDumps } from "../../system/hardening.js";
import { processGroup } from "../../system/processes.js";
import { spawnAny } from "../../system/spawn.js";
import { isTerminal } from "../../system/streams.js";
import { inheritedDescriptors } from "./descriptors.js";
import { startFailure } from "./failure.js";
import { startSignalMonitor } from "./signal-monitor.js";

/** How a child ended: its exit code, or the signal that killed it. */
export type Ending = number | NodeJS.Signals;

/** What differs from a direct run. */
export interface Supervision {
  /** Where stdout and stderr go, in place of ours. */
  output?: [number | "pipe", number | "pipe"];
  /** A folder that must not outlast the child. */
  scratch?: string;
  /** What our caller opened for the command, beyond the three streams. */
  descriptors?: number[];
  started?(child: ChildProcess): void;
}

const WINDOWS = process.platform === "win32";
const FROM_TERMINAL: NodeJS.Signals[] = WINDOWS ? ["SIGINT", "SIGBREAK"] : ["SIGINT", "SIGQUIT", "SIGWINCH"];
const SIGNALS: NodeJS.Signals[] = WINDOWS
  ? FROM_TERMINAL
  : [...FROM_TERMINAL, "SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGALRM"];

/** The best guess without a monitor: the terminal sends its signals to the whole group. */
function likelyToGroup(signal: NodeJS.Signals): boolean {
  return FROM_TERMINAL.includes(signal) && (WINDOWS || [0, 1, 2].some(isTerminal));
}

function stdioOf({ output, descriptors = [] }: Supervision): (number | "pipe" | "ignore")[] {
  const further = Array.from({ length: Math.max(2, ...descriptors) - 2 }, (_, index) => index + 3);
  return [0, ...(output ?? [1, 2]), ...further.map((fd) => (descriptors.includes(fd) ? fd : "ignore"))];
}

/** Runs the command as a child and waits for it, however long its clean-up takes. Each signal reaches it once. */
export async function runChild(
  [program = "", ...args]: readonly string[],
  variables: ReadonlyMap<string, string>,
  supervision: Supervision = { descriptors: inheritedDescriptors() },
): Promise<Ending> {
  let child: ChildProcess | undefined;
  let early: NodeJS.Signals | undefined;
  const forward = async (signal: NodeJS.Signals): Promise<void> => {
    if (!child) {
      if (signal !== "SIGWINCH") early ??= signal;
      return;
    }
    const toGroup = (await monitor?.alsoHad(signal)) ?? likelyToGroup(signal);
    // A child such as `timeout` starts a group of its own, which in a direct run it would have led anyway.
    if (!toGroup || processGroup(child.pid) !== processGroup(process.pid)) child.kill(signal);
  };
  for (const signal of SIGNALS) process.on(signal, forward);
  const monitor = await startSignalMonitor(SIGNALS, supervision.scratch);
  try {
    if (early) return early;
    const running = spawnAny(program, args, { env: childEnvironment(variables), stdio: stdioOf(supervision) });
    child = running;
    if (running.pid !== undefined) monitor?.guard(running.pid);
    supervision.started?.(running);
    return await new Promise<Ending>((resolve, reject) => {
      running.on("exit", (code, signal) => resolve(signal ?? code ?? 1));
      // A signal that we may not send, as to `sudo`, is an error too, but the child runs on.
      running.on("error", (error: NodeJS.ErrnoException) => error.syscall === "kill" || reject(error));
    });
  } catch (error) {
    throw startFailure(program, error);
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
