import { VaultError } from "../../../base/errors.js";
import { splitList } from "../../../base/list.js";
import { normalised } from "../../../vault/keys/recipient.js";
import { type Merged, type Newcomer, SIDES, type Side } from "../../../vault/merge/terms.js";
import { checkName, listNames } from "../../../vault/secrets/names.js";
import type { Decided } from "../../git/decisions.js";
import type { Merger } from "../../git/merger.js";
import { notify } from "../terminal/output.js";
import { askLine, askYesNo } from "../terminal/prompts.js";
import { describeConflicts, describeNewcomer, describeValues } from "./report.js";

/** The flags of `resolve`. A side's flag has names, or stands alone for all the rest. */
export interface ResolveFlags {
  ours?: string[] | true;
  theirs?: string[] | true;
  admit?: string[];
  showValues?: boolean;
}

/** Decisions, and whether the newcomers that they do not admit have been turned down. */
export interface Verdict extends Decided {
  closed: boolean;
}

function admit(verdict: Verdict, newcomer: Newcomer): void {
  if (newcomer.type === "age") verdict.admit.push(newcomer.recipient);
  else verdict.passphrase = newcomer.side;
}

function findNewcomer(newcomers: Newcomer[], who: string, usual: Side | undefined): Newcomer {
  const called = newcomers.filter((one) =>
    one.type === "age" ? who === one.name || normalised(who).recipient === one.recipient : who === "passphrase",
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

/**
 * What the flags decide of the open questions in `merged`.
 * `names` are the command's arguments, and `held` what was decided before.
 */
export function decideByFlags(
  { conflicts, newcomers }: Merged,
  names: string[],
  flags: ResolveFlags,
  held: Decided,
): Verdict {
  const [bare, second] = SIDES.filter((side) => flags[side] === true);
  if (second) throw new VaultError("INVALID", "Give names to --ours or to --theirs. Only one can take the rest.");
  if (names.length > 0 && !bare) throw new VaultError("INVALID", "Say which side wins, with --ours or --theirs.");
  const namedFor = (side: Side): string[] => {
    const given = flags[side] ?? [];
    return (given === true ? names : given).flatMap(splitList);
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
  const named = new Set([...prefer.ours, ...prefer.theirs]);
  for (const side of SIDES) prefer[side].push(...held.prefer[side].filter((name) => !named.has(name)));
  const decided = new Set([...prefer.ours, ...prefer.theirs]);
  if (closed) prefer[bare].push(...open.filter((name) => !decided.has(name)));
  const verdict: Verdict = { ...held, prefer, admit: [...held.admit], closed };
  for (const who of flags.admit ?? []) admit(verdict, findNewcomer(newcomers, who, bare));
  return verdict;
}

async function askSide(showValues: () => Promise<void>): Promise<Side> {
  for (;;) {
    const answer = (await askLine("Keep [o]urs or [t]heirs? ([v] shows both values)")).toLowerCase();
    if (answer !== "" && "values".startsWith(answer)) await showValues();
    const side = SIDES.find((candidate) => answer !== "" && candidate.startsWith(answer));
    if (side) return side;
  }
}

/** Asks at the terminal about each question that is still open. */
export async function decideByAsking(path: string, merger: Merger, held: Decided): Promise<Verdict> {
  const { conflicts, newcomers } = await merger.merge(held);
  const verdict: Verdict = { ...held, closed: true };
  if (conflicts.length > 0)
    notify("Ours is the branch that you are on. In a rebase, it is the one that you rebase onto.");
  const described = describeConflicts(path, conflicts);
  for (const [at, conflict] of conflicts.entries()) {
    described[at]?.forEach(notify);
    const showValues = async (): Promise<void> =>
      describeValues(await merger.merge({ reveal: [conflict.name] })).forEach(notify);
    verdict.prefer[await askSide(showValues)].push(conflict.name);
  }
  for (const newcomer of newcomers) {
    if (newcomer.type === "passphrase" && verdict.passphrase) continue;
    notify(`${describeNewcomer(newcomer)}. Anyone who had the old key could have added it.`);
    if (await askYesNo("Give it the new key?", false)) admit(verdict, newcomer);
  }
  return verdict;
}
