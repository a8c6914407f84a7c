import { resolve as resolvePath } from "node:path";
import { hasCode, VaultError } from "../../../base/errors.js";
import { commandsOn } from "../../../project/advice.js";
import { isExplicit } from "../../../project/locate.js";
import { replaceFile } from "../../../vault/file/commit.js";
import { parse } from "../../../vault/file/format.js";
import { readVaultFile } from "../../../vault/file/load.js";
import { type Merged, SIDES } from "../../../vault/merge/terms.js";
import { HeldDecisions } from "../../git/decisions.js";
import { Merger } from "../../git/merger.js";
import { findConflict, markResolved, unmergedFiles } from "../../git/sides.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { decideByAsking, decideByFlags, type ResolveFlags, type Verdict } from "../merge/decisions.js";
import { describeNewcomer, describeValues, listUndecided, noWayIn, reportAccess } from "../merge/report.js";
import { complain, notify, printLines, warn } from "../terminal/output.js";

function unmergedVault(): string | undefined {
  return unmergedFiles(process.cwd()).find((path) => path.endsWith(".vault"));
}

/** With no vault named, the one that git has a conflict in, wherever that is. */
function vaultToResolve(context: Context): string {
  const first = isExplicit(context.chosen.one) ? undefined : unmergedVault();
  return first === undefined ? context.chosen.path : resolvePath(first);
}

function reportChoices(path: string, open: Merged, { prefer }: Verdict): void {
  for (const conflict of open.conflicts) {
    const side = SIDES.find((candidate) => prefer[candidate].includes(conflict.name));
    if (!side) continue;
    const { name, ours, theirs } = conflict;
    if (conflict[side].change === "deleted") notify(`Deleted ${name}, as ${side} did. The other value stays in git.`);
    else if (ours.change === "deleted" || theirs.change === "deleted") notify(`Kept ${name} from ${side}.`);
    else notify(`Kept ${name} from ${side}. The other value is in ${commandsOn(path)(`history ${name}`)}.`);
  }
}

function save(path: string, before: Buffer, content: string): Promise<void> {
  const isUnchanged = (): boolean => readVaultFile(path).bytes.equals(before);
  return replaceFile(path, () => {
    if (isUnchanged()) return { bytes: Buffer.from(content), stillValid: isUnchanged };
    throw new VaultError("FAILED", `${path} changed meanwhile. Run ${commandsOn(path)("resolve")} again.`, {
      reason: "changed",
    });
  });
}

async function resolve(context: Context, names: string[], flags: ResolveFlags): Promise<number> {
  const path = vaultToResolve(context);
  const { bytes } = readVaultFile(path);
  const conflict = findConflict(path, bytes);
  if (!conflict) {
    parse(bytes, path);
    notify(`${path} has no conflict.`);
    return 0;
  }
  const daemon = context.options.daemon ? await context.daemon() : undefined;
  const merger = context.keep(new Merger(path, conflict.sides, context.user.sources, daemon));
  const open = await merger.merge().catch((error: unknown) => {
    if (!hasCode(error, "LOCKED") || error.reason) throw error;
    throw new VaultError("LOCKED", `${error.message} Use a terminal, ENV_VAULT_PASSPHRASE or --identity.`);
  });
  const held = new HeldDecisions(path);
  const hasFlags = names.length > 0 || flags.ours || flags.theirs || flags.admit;
  if (flags.showValues) {
    if (hasFlags) throw new VaultError("INVALID", "--show-values decides nothing. Give it by itself.");
    printLines(describeValues(await merger.merge({ reveal: open.conflicts.map(({ name }) => name) })));
    return 0;
  }
  const isOpen = open.conflicts.length + open.newcomers.length > 0;
  const { closed, ...decisions } =
    context.user.interactive && !hasFlags && isOpen
      ? await decideByAsking(path, merger, held.load())
      : decideByFlags(open, names, flags, held.load());
  const merged = isOpen ? await merger.merge(decisions) : open;
  if (merged.conflicts.length > 0 || (!closed && merged.newcomers.length > 0)) {
    const isHeld = held.save(decisions);
    complain(`${path} still needs a decision${isHeld ? "" : ". Outside a repository, make all in one run"}:`);
    listUndecided(merged, path);
    notify(
      `Use a terminal, or --ours and --theirs${merged.newcomers.length > 0 ? ", and --admit to give the key" : ""}.`,
    );
    return 1;
  }
  if (merged.content === null || !(await merger.canOpen(merged))) {
    listUndecided(merged);
    throw noWayIn(path, merged.newcomers.length > 0);
  }
  await save(path, bytes, merged.content);
  held.clear();
  reportChoices(path, open, { closed, ...decisions });
  reportAccess(path, merged);
  for (const newcomer of merged.newcomers) {
    const command = newcomer.type === "age" ? "recipients add" : "change-password";
    warn(`${describeNewcomer(newcomer)}. It was left out; ${commandsOn(path)(command)} can put that right.`);
  }
  if (!conflict.sides.base) warn("No common ancestor is known, so a secret that only one side has was kept.");
  if (conflict.inIndex) markResolved(path);
  notify(`Resolved ${path}${conflict.inIndex ? " and staged it. Go on with git" : ". Commit it"}.`);
  const next = unmergedVault();
  if (next !== undefined) notify(`${next} has a conflict too. Run \`env-vault resolve\` again.`);
  return 0;
}

export const registerResolve: Register = (program) => {
  program
    .command("resolve")
    .summary("finish a git merge of the vault, secret by secret")
    .description(
      "Finish a git merge of the vault, and stage it. Asks about each conflict, unless flags decide.\nThe losing value is kept in the secret's history. In a rebase, ours is the branch that you rebase onto.",
    )
    .argument("[names...]", "the secrets that a bare --ours or --theirs is for; by default all")
    .option("--ours [names...]", "keep our side of these secrets, or of all the rest")
    .option("--theirs [names...]", "keep their side of these secrets, or of all the rest")
    .option("--admit <who...>", "give the new key to a recipient, or the passphrase, that only one side has")
    .option("--show-values", "print each side's value of the conflicts, and decide nothing")
    .action(action(resolve));
};
