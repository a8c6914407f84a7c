import type { ChildProcess } from "node:child_process";

/** How a command ended: its exit code, or the signal that killed it. */
export type Ending = number | NodeJS.Signals;

/** What each of a command's descriptors is: one of ours, a new pipe, or nothing. */
export type Stdio = (number | "pipe" | "ignore")[];

/** A command that is running. */
export interface Started {
  pid: number;
  ending: Promise<Ending>;
  /** Passes on a signal that we have had, alone or with the rest of our process group. */
  forward(signal: NodeJS.Signals, toGroup: boolean): void;
}

/** One start of a command, and what differs from a direct run. */
export interface Launch {
  command: readonly string[];
  /** What to add to our environment. */
  variables: ReadonlyMap<string, string>;
  /** What our caller opened for the command, beyond the three streams. */
  descriptors: readonly number[];
  /** Its stdin, stdout and stderr, in place of ours. */
  streams?: Stdio;
  /** What must go if we are killed outright: named pipes, and folders, whose paths end in a slash. */
  temporary?: readonly string[];
  /** With this, all that the command starts ends when the command does, or when this aborts. */
  stop?: AbortSignal;
  /** Starts it in another way than as our child. */
  start?(command: readonly string[], env: NodeJS.ProcessEnv, stdio: Stdio): Promise<Started>;
  /** Called with the child that has been given `streams`. */
  spawned?(child: ChildProcess): void;
}

/** Runs a command to its end. */
export type Runner = (launch: Launch) => Promise<Ending>;

/** Sets something up, has `next` run the command with what that changes, and cleans up. */
export type Wrapper = (launch: Launch, next: Runner) => Promise<Ending>;

/** `runner` inside `wrappers`, of which the first is the outermost. */
export function wrap(wrappers: readonly Wrapper[], runner: Runner): Runner {
  return wrappers.reduceRight<Runner>((next, wrapper) => (launch) => wrapper(launch, next), runner);
}
