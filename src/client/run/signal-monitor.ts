import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { helperEnvironment } from "../../system/programs.js";

/**
 * A shell that waits in our process group. Node cannot tell whether a signal was sent to us alone or to the group,
 * where the child has had it already; but only the second kind reaches the monitor too.
 */
export interface SignalMonitor {
  /** Whether it has had `signal` since it was last asked. Undefined if it has gone. */
  alsoHad(signal: NodeJS.Signals): Promise<boolean | undefined>;
  /** Should we be killed outright, it kills this process, as the signal would have in a direct run. */
  guard(pid: number): void;
  dismiss(): void;
}

/** A line with a pid names the child, and an empty line asks for a dot. The end of input means that we were killed. */
function script(signals: readonly NodeJS.Signals[]): string {
  return `# env-vault run
${signals.map((signal) => `trap 'woken=1; echo ${signal}' ${signal.slice(3)}`).join("\n")}
trap '' PIPE
echo .
while woken=; do
  if read -r line; then
    if [ -n "$line" ]; then child=$line; else echo .; fi
  elif [ -z "$woken" ]; then break; fi
done
[ -z "$child" ] || kill -s KILL "$child"
for path; do
  case $path in
    */) rm -rf -- "\${path%/}" ;;
    *) [ ! -p "$path" ] || rm -f -- "$path" ;;
  esac
done`;
}

/** Starts a monitor, which also removes `temporary` if we are killed. Undefined on a system without a POSIX shell. */
export async function startSignalMonitor(
  signals: readonly NodeJS.Signals[],
  temporary: readonly string[] = [],
): Promise<SignalMonitor | undefined> {
  if (process.platform === "win32") return undefined;
  const shell = spawn("/bin/sh", ["-c", script(signals), "sh", ...temporary], {
    env: helperEnvironment(),
    stdio: ["pipe", "pipe", "ignore"],
  }).on("error", () => {});
  if (shell.pid === undefined) return undefined;
  const had = new Set<string>();
  const waiting: ((answered: boolean) => void)[] = [];
  let gone = false;
  shell.stdin.on("error", () => {});
  createInterface({ input: shell.stdout.on("error", () => {}) })
    .on("line", (line) => (line === "." ? waiting.shift()?.(true) : had.add(line)))
    .on("error", () => {});
  shell.on("close", () => {
    gone = true;
    for (const settle of waiting.splice(0)) settle(false);
  });
  const dot = (): Promise<boolean> => new Promise((settle) => (gone ? settle(false) : waiting.push(settle)));
  if (!(await dot())) return undefined;
  return {
    async alsoHad(signal) {
      // A shell runs its traps between commands, so a signal that it has had is reported before the dot.
      shell.stdin.write("\n");
      return (await dot()) ? had.delete(signal) : undefined;
    },
    guard: (pid) => void shell.stdin.write(`${pid}\n`),
    dismiss: () => void shell.kill("SIGKILL"),
  };
}
