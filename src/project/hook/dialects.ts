// The lines that a hook evaluates. They call the functions that `env-vault hook` defined.

import { whyNoVariable } from "../../system/environment.js";
import { quoteForFish, quoteForShell, whyNoAssignment, whyNoFishVariable } from "../../system/shell-words.js";
import { isSteering } from "../../system/steering.js";

/** What differs between shells. */
export interface Dialect {
  quote(value: Uint8Array): Uint8Array[];
  whyNot(name: string, value: Uint8Array): string | undefined;
}

const posix: Dialect = { quote: quoteForShell, whyNot: whyNoAssignment };

export const DIALECTS = new Map<string, Dialect>([
  ["bash", posix],
  ["zsh", posix],
  ["fish", { quote: quoteForFish, whyNot: (name, value) => whyNoFishVariable(name) ?? whyNoAssignment(name, value) }],
]);

/** What an interactive shell, its prompt or this hook acts on, beyond what steers any program. */
const INTERACTIVE =
  /^(?:__env_vault_\w*|(?:OLD)?PWD|INPUTRC|FCEDIT|MANPAGER|LOCPATH|TERMINFO\w*|STARSHIP_\w+|DIRENV_\w+)$/;

/** Why a variable is not set in the user's shell, if it is not. */
export function whyRefused({ whyNot }: Dialect, name: string, value: Uint8Array): string | undefined {
  if (isSteering(name) || INTERACTIVE.test(name)) return "it can make a shell or a loader run code";
  return whyNot(name, value) ?? whyNoVariable(name, value);
}

/** A call of one of the hook's functions. Its pieces are views of the words. */
export function line({ quote }: Dialect, verb: string, ...words: (string | Uint8Array)[]): Uint8Array[] {
  const quoted = words.map((word) => (word.length === 0 ? [Buffer.from("''")] : quote(asBytes(word))));
  return [
    Buffer.from(`__env_vault_${verb}`),
    ...quoted.flatMap((word) => [Buffer.from(" "), ...word]),
    Buffer.from("\n"),
  ];
}

function asBytes(word: string | Uint8Array): Uint8Array {
  return typeof word === "string" ? Buffer.from(word) : word;
}
