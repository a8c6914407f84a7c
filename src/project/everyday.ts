import { basename } from "node:path";
import { isRunnable } from "../system/programs.js";
import { isName } from "../vault/secrets/names.js";
import type { VaultChoice } from "./locate.js";
import { withDefaults } from "./locate.js";

/** A command with nothing but names, and flags that choose one vault. */
export interface Everyday {
  command: string;
  operands: string[];
  /** What follows `--`, if that is there. */
  program: string[] | undefined;
  choice: VaultChoice;
}

const VAULT_FLAGS = new Map<string, "file" | "env">([
  ["-f", "file"],
  ["--file", "file"],
  ["-e", "env"],
  ["--env", "env"],
]);

/** Whether this may be a list of environments. Those are read side by side, which only a client does. */
export function mayBeSeveral(env = ""): boolean {
  return /[,\s]/.test(env);
}

/** Anything in the least unusual is left to the full parser. */
export function parseEveryday(args: readonly string[]): Everyday | undefined {
  const words: string[] = [];
  const choices: VaultChoice[] = [];
  let local: false | undefined;
  let at = 0;
  for (; at < args.length && args[at] !== "--"; at++) {
    const arg = args[at] as string;
    const key = VAULT_FLAGS.get(arg);
    if (key && args[at + 1]?.startsWith("-") === false) choices.push({ [key]: args[++at] });
    else if (arg === "-g" || arg === "--global") choices.push({ global: true });
    else if (arg === "--no-local") local = false;
    else if (isName(arg)) words.push(arg);
    else return undefined;
  }
  const [choice, ...layers] = choices.length > 0 ? choices : withDefaults({});
  const [command, ...operands] = words;
  if (!choice || !command || layers.length > 0 || mayBeSeveral(choice.env)) return undefined;
  const program = at < args.length ? args.slice(at + 1) : undefined;
  return { command, operands, program, choice: local === false ? { ...choice, local } : choice };
}

/** Whether this is `command` with so many names. Only `run` has a program, and needs one. */
export function isPlain({ command, operands, program }: Everyday, wanted: string, names: number): boolean {
  return command === wanted && operands.length === names && (wanted === "run" ? Boolean(program?.[0]) : !program);
}

/** What the audit log calls a `run`: it names the program, and none of its arguments. */
export function runLabel([program = ""]: readonly string[], isFound = isRunnable(program)): string {
  // What is no program may be a whole command line, an assignment, or a value that was pasted in the wrong place.
  return isFound ? `env-vault run ${basename(program)}` : "env-vault run";
}
