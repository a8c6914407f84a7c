import { dirname } from "node:path";
import { cannot } from "../base/errors.js";
import { Secret } from "../base/secret.js";
import { helperEnvironment, programPath } from "./programs.js";
import { spawnAny } from "./spawn.js";

/** An open askpass dialog. */
export interface Dialog {
  /** What the program printed, less its last line end; undefined if it was cancelled, dismissed or ran out of time. */
  answer: Promise<Secret | undefined>;
  dismiss(): void;
}

const MAX_ANSWER_BYTES = 2 * 1024 * 1024;

function joinWithoutLineEnd(chunks: Buffer[]): Secret {
  const all = Secret.join(chunks).bytes;
  let end = all.length;
  if (all[end - 1] === 0x0a) end -= all[end - 2] === 0x0d ? 2 : 1;
  return new Secret(all.subarray(0, end));
}

/**
 * Runs a program by OpenSSH's askpass convention: the question is its one argument, and exit status 0 is an answer.
 * A question that wants text must end in a colon, or the usual askpass of macOS shows no field. That one also hides
 * what is typed only if the question holds "pass".
 */
export function spawnAskpass(program: string, question: string, env: NodeJS.ProcessEnv, timeoutMs?: number): Dialog {
  let dismiss = (): void => {};
  const answer = new Promise<Secret | undefined>((resolve, reject) => {
    // Askpass programs are often scripts. With a time limit, a group of its own lets us end what the script started.
    const detached = timeoutMs !== undefined && process.platform !== "win32";
    const file = programPath(program, { path: env.PATH, scripts: true });
    // On Windows, a script's interpreter is looked for in the working folder first.
    const cwd = process.platform === "win32" ? dirname(file) : undefined;
    const child = spawnAny(file, [question], {
      cwd,
      env: helperEnvironment(env),
      detached,
      stdio: ["ignore", "pipe", "ignore"],
    });
    const chunks: Buffer[] = [];
    let size = 0;
    const settle = (answered: boolean): void => {
      clearTimeout(timer);
      dismiss = () => {};
      child.stdout?.destroy();
      resolve(answered ? joinWithoutLineEnd(chunks) : undefined);
      for (const chunk of chunks.splice(0)) chunk.fill(0);
    };
    dismiss = () => {
      try {
        if (child.pid !== undefined) process.kill(detached ? -child.pid : child.pid, "SIGKILL");
      } catch {
        // It has just ended.
      }
      settle(false);
    };
    const timer = timeoutMs === undefined ? undefined : setTimeout(dismiss, timeoutMs);
    child.stdout?.on("data", (chunk: Buffer) => {
      chunks.push(chunk);
      size += chunk.length;
      if (size > MAX_ANSWER_BYTES) dismiss();
    });
    child.on("error", (error) => {
      reject(error);
      settle(false);
    });
    child.on("close", (status) => settle(status === 0));
  }).catch((error: unknown) => {
    throw cannot(`run the askpass program ${program}`, error);
  });
  return { answer, dismiss: () => dismiss() };
}
