import { spawn } from "node:child_process";
import { join } from "node:path";
import { createInterface } from "node:readline";
import type { Duplex } from "node:stream";
import type { Ending, Launch, Started } from "../launch.js";
import { send } from "../tree.js";
import type { Keyboard } from "./keyboard.js";

/** What the session's leader is to run. It goes over a socket, so that the variables do not steer the leader's Node. */
export interface Order {
  command: readonly string[];
  env: NodeJS.ProcessEnv;
  descriptors: number[];
}

/** One line from the leader. */
export type Report = { pid: number } | { failure: string } | { stopped: true } | { ending: Ending };

/** Starts commands as the foreground job of the terminal that is their stdin, and that `keyboard` types at. */
export function startAsJob(keyboard: Keyboard, { spawned }: Pick<Launch, "spawned">): NonNullable<Launch["start"]> {
  return (command, env, stdio) => {
    const leader = spawn(process.execPath, [join(import.meta.dirname, "terminal.cjs"), String(stdio.length)], {
      detached: true,
      env: {},
      stdio: [...stdio, "pipe"],
    });
    spawned?.(leader);
    const channel = leader.stdio[stdio.length] as Duplex;
    const descriptors = stdio.flatMap((each, fd) => (fd > 2 && each !== "ignore" ? fd : []));
    channel.on("error", () => {}).end(JSON.stringify({ command, env, descriptors } satisfies Order));
    return new Promise<Started>((started, failed) => {
      let pid: number | undefined;
      const forward = (signal: NodeJS.Signals, toGroup: boolean): void => {
        // Its own terminal has sent it these.
        if (signal === "SIGWINCH" || (signal === "SIGINT" && keyboard.takeInterrupt())) return;
        if (pid !== undefined) send(toGroup ? -pid : pid, signal);
      };
      const ending = new Promise<Ending>((ended) => {
        const onReport = (report: Report): void => {
          if ("failure" in report) failed(Object.assign(new Error(report.failure), { code: report.failure }));
          else if ("pid" in report) {
            pid = report.pid;
            keyboard.attach();
            started({ pid, ending, forward });
          } else if ("ending" in report) {
            pid = undefined;
            ended(report.ending);
          } else {
            keyboard.suspend();
            if (pid !== undefined) send(-pid, "SIGCONT");
          }
        };
        leader.on("error", failed);
        createInterface({ input: channel })
          .on("line", (line) => onReport(JSON.parse(line)))
          .on("error", () => {})
          .on("close", () => {
            failed(new Error("its terminal could not be set up"));
            // If the leader was killed, the system has hung up on the command.
            ended("SIGHUP");
          });
      });
    });
  };
}
