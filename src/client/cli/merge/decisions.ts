import { VaultError } from "../../../base/errors.js";
import { type Decisions, type Merged, type Newcomer, SIDES, type Side } from "../../../vault/merge/terms.js";
import { checkName, listNames } from "../../../vault/secrets/names.js";
import { notify } from "../terminal/output.js";
import { askLine, askYesNo } from "../terminal/prompts.js";
import { describeConflict, describeNewcomer } from "./report.js";

/** The flags of `resolve`. A side's flag has names, or stands alone for all the rest. */
export interface ResolveFlags {
  ours?: string[] | true;
  theirs?: string[] | true;
  admit?: string[];
}

/** Decisions, and whether the newcomers that they do not admit have been turned down. */
export interface Verdict extends Required<Pick<Decisions, "admit">>, Pick<Decisions, "passphrase"> {
  prefer: Record<Side, string[]>;
  closed: boolean;
}

function admit(verdict: Verdict, newcomer: Newcomer): void {
  if (newcomer.type === "age") verdict.admit.push(newcomer.recipient);
  else verdict.passphrase = newcomer.side;
}

function findNewcomer(newcomers: Newcomer[], who: string, usual: Side | undefined): Newcomer {
  const called = newcomers.filter((one) =>
    one.type === "age" ? who === one.name || who === one.recipient : who === "passphrase",
  );
  const found = called.length === 1 ? called[0] : called.find(({ side }) => side === usual);
  if (found) return found;
  throw new VaultError(
    "INVALID",
    called.length === 0
      ? "--admit names nobody who is waiting for the key. Run `env-vault resolve --no-input` to see who is."
      : `Each side has its own ${who}. Add --ours or --theirs to say which to admit.`,
  );
}

/** What the flags decide of the open questions in `merged`. `names` are the command's arguments. */
export function decideByFlags({ conflicts, newcomers }: Merged, names: string[], flags: ResolveFlags): Verdict {
  const [bare, second] = SIDES.filter((side) => flags[side] === true);
  if (second) throw new VaultError("INVALID", "Give names to --ours or to --theirs. Only one can take the rest.");
  if (names.length > 0 && !bare) throw new VaultError("INVALID", "Say which side wins, with --ours or --theirs.");
  const namedFor = (side: Side): string[] => {
    const given = flags[side] ?? [];
    return (given === true ? names : given).flatMap((list) => list.split(","));
  };
  const prefer = { ours: namedFor("ours"), theirs: namedFor("theirs") };
  const open = conflicts.map(({ name }) => name);
  for (const name of [...prefer.ours, ...prefer.theirs]) {
    checkName(name);
    if (!open.includes(name)) {
      throw new VaultError("INVALID", `${name} is not in conflict. These are: ${listNames(open) || "none"}.`);
    }
    if (prefer.ours.includes(name) && prefer.theirs.includes(name)) {
      throw new VaultError("INVALID", `${name} is given to both --ours and --theirs.`);
    }
  }
  const closed = bare !== undefined && names.length === 0;
  if (closed) prefer[bare] = open.filter((name) => !prefer[bare === "ours" ? "theirs" : "ours"].includes(name));
  const verdict: Verdict = { prefer, admit: [], closed };
  for (const who of flags.admit ?? []) admit(verdict, findNewcomer(newcomers, who, bare));
  return verdict;
}

async function askSide(): Promise<Side> {
  for (;;) {
    const answer = (await askLine("Keep [o]urs or [t]heirs?")).toLowerCase();
    const side = SIDES.find((candidate) => answer !== "" && candidate.startsWith(answer));
    if (side) return side;
  }
}

/** Asks at the terminal about each open question in `merged`. */
export async function decideByAsking({ conflicts, newcomers }: Merged): Promise<Verdict> {
  const verdict: Verdict = { prefer: { ours: [], theirs: [] }, admit: [], closed: true };
  if (conflicts.length > 0)
    notify("Ours is the branch that you are on. In a rebase, it is the one that you rebase onto.");
  for (const conflict of conflicts) {
    notify(describeConflict(conflict));
    verdict.prefer[await askSide()].push(conflict.name);
  }
  for (const newcomer of newcomers) {
    if (newcomer.type === "passphrase" && verdict.passphrase) continue;
    notify(`${describeNewcomer(newcomer)}. Anyone who had the old key could have added it.`);
    if (await askYesNo("Give it the new key?", false)) admit(verdict, newcomer);
  }
  return verdict;
}
