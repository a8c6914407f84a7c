/** Writes a command, such as `unlock`, as a message shows it. */
export type Spell = (command: string) => string;

/** A command with no flag, which means the nearest vault. */
export const plainly: Spell = (command) => `\`env-vault ${command}\``;

/** The usual words for each next step. `name` is the secret that it is about. */
const WORDS = {
  unlock: (spell) => `Run ${spell("unlock")}.`,
  restart: (spell) => `Run ${plainly("daemon stop")}, then ${spell("unlock")}.`,
  list: (spell) => `Run ${spell("list")} to see what is.`,
  renew: (spell, name) => `Store a new value with ${spell(`set ${name}`)}.`,
  history: (spell, name) => `Run ${spell(`history ${name}`)} to see those that are kept.`,
  "list-recipients": (spell) => `Run ${spell("recipients list")}.`,
  "ask-for-access": (spell) => `Ask someone who can open it to run ${spell("recipients add")}.`,
  extend: (spell) => `To choose another base, or none, use ${spell("extend")}.`,
  repair: (spell) => `Run ${spell("repair")}.`,
  "repair-again": (spell) => `Run ${spell("repair")} again.`,
  restore: (spell) => `Run ${spell("repair")}, or restore it from git.`,
  "restore-if-ours": (spell) => `If it was one, run ${spell("repair")} or restore it from git.`,
  trust: (spell) => `Find out who changed it. ${spell("trust")} shows the change, and accepts it.`,
  "catch-up": (spell) =>
    `Merge or rebase onto the branch with the newer key first. If that is abandoned, run ${spell("trust")}.`,
  resolve: (spell) => `Run ${spell("resolve")}.`,
} satisfies Record<string, (spell: Spell, name: string) => string>;

/** What to do about a failure, where that is a command on the vault that failed. Later releases may add steps. */
export type NextStep = keyof typeof WORDS;

/** A front end's own words for some steps. */
export type Wording = Partial<Record<NextStep, (spell: Spell, name: string) => string>>;

export const NEXT_STEPS = Object.keys(WORDS) as NextStep[];

export function wordStep(step: NextStep, name = "NAME", spell = plainly, wording: Wording = {}): string {
  return (wording[step] ?? WORDS[step])(spell, name);
}
