import { existsSync, realpathSync, writeFileSync } from "node:fs";
import { basename, resolve } from "node:path";
import { causeOf, hasCode, VaultError } from "../../../base/errors.js";
import { locateVault } from "../../../project/locate.js";
import { readUserFile } from "../../../system/user-file.js";
import { vaultText } from "../../../vault/file/format.js";
import { likelyVaultPath } from "../../../vault/file/path.js";
import { MAX_FILE_BYTES } from "../../../vault/limits.js";
import { Merger } from "../../git/merger.js";
import { outline } from "../../git/outline.js";
import { workTree } from "../../git/process.js";
import { assignDrivers, installDrivers } from "../../git/setup.js";
import { isIgnored } from "../../git/status.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { listUndecided, reportAccess } from "../merge/report.js";
import { notify, printLines, warn } from "../terminal/output.js";
import { registerResolve } from "./resolve.js";

function setup(context: Context): void {
  const top = realpathSync.native(workTree(process.cwd()));
  const vaults = context.chosen.all.map((choice) => likelyVaultPath(locateVault(choice)));
  installDrivers(top, process.execPath, realpathSync(process.argv[1] ?? ""));
  const changed = assignDrivers(top, vaults);
  notify("Git now merges vault files secret by secret in this clone, and `git diff` shows their names.");
  if (changed) notify("Commit .gitattributes. Each other clone has to run `env-vault git setup` once too.");
  for (const vault of vaults) {
    if (!existsSync(vault) || !isIgnored(vault)) continue;
    warn(`Git ignores ${vault}. To share it, add !${basename(vault)} to .gitignore.`);
  }
}

/** Any failure leaves our side in place, which is a valid vault, and is a conflict to git. */
async function mergeDriver(
  context: Context,
  base: string,
  ours: string,
  theirs: string,
  name: string,
): Promise<number> {
  const path = likelyVaultPath(resolve(name));
  const read = (file: string): string => vaultText(readUserFile(file, MAX_FILE_BYTES));
  const finish = `Run \`env-vault resolve\`${name === ".env.vault" ? "" : " on it"} to finish.`;
  try {
    const sides = { base: read(base), ours: read(ours), theirs: read(theirs) };
    const daemon = context.options.daemon
      ? await context.daemon().catch((error) => void warn(causeOf(error)))
      : undefined;
    // Git may be run by an editor or a script, where nobody would see a prompt.
    const merged = await context
      .keep(new Merger(path, sides, { ...context.user.sources, prompt: undefined }, daemon))
      .merge();
    if (merged.content !== null) writeFileSync(ours, merged.content);
    reportAccess(path, merged);
    if (merged.conflicts.length + merged.newcomers.length === 0) return 0;
    notify(`env-vault: ${path} needs a decision. ${finish}`);
    listUndecided(merged);
  } catch (error) {
    if (!(error instanceof VaultError)) throw error;
    notify(`env-vault: Did not merge ${path}. ${error.message}${hasCode(error, "DAMAGED") ? "" : ` ${finish}`}`);
  }
  return 1;
}

export const registerGit: Register = (program) => {
  const git = program.command("git").description("have git merge and diff vault files by secret");
  git
    .command("setup")
    .summary("install the merge and diff drivers in this clone")
    .description(
      "Install the merge and diff drivers in this clone, and name them in .gitattributes.\nThey cover .env.vault and .env.NAME.vault in every folder, and a vault that you name with -f.",
    )
    .action(action(setup));
  git
    .command("merge-driver", { hidden: true })
    .description("what git runs to merge a vault file")
    .argument("<base>")
    .argument("<ours>")
    .argument("<theirs>")
    .argument("<path>")
    .action(action(mergeDriver));
  git
    .command("textconv", { hidden: true })
    .description("what git runs to show a vault file")
    .argument("<path>")
    .action(action((_context, path: string) => printLines(outline(readUserFile(path, MAX_FILE_BYTES)))));
  registerResolve(program);
};
