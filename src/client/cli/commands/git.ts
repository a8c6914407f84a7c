import { existsSync } from "node:fs";
import { basename } from "node:path";
import { locateVault } from "../../../project/locate.js";
import { readUserFile } from "../../../system/user-file.js";
import { likelyVaultPath } from "../../../vault/file/path.js";
import { MAX_FILE_BYTES } from "../../../vault/limits.js";
import { outline } from "../../git/outline.js";
import { installPreCommit } from "../../git/pre-commit.js";
import { setUpGit } from "../../git/setup.js";
import { isIgnored } from "../../git/status.js";
import { existingVault } from "../../transport/vault-address.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { mergeDriver } from "../merge/driver.js";
import { notify, printLines, warn } from "../terminal/output.js";
import { registerResolve } from "./resolve.js";

function setup(context: Context, { hook }: { hook?: boolean }): void {
  const vaults = context.chosen.all.map((choice) => likelyVaultPath(locateVault(choice)));
  if (hook) for (const choice of context.chosen.all) existingVault(choice);
  const changed = setUpGit(process.cwd(), vaults);
  notify("Git now merges vault files secret by secret in this clone, and `git diff` shows their names.");
  if (changed) notify("Commit .gitattributes. Each other clone has to run `env-vault git setup` once too.");
  for (const vault of vaults) {
    if (!existsSync(vault) || !isIgnored(vault)) continue;
    warn(`Git ignores ${vault}. To share it, add !${basename(vault)} to .gitignore.`);
  }
  if (hook)
    notify(
      `${installPreCommit(process.cwd(), vaults)} now scans each commit for the values of ${vaults.join(" and ")}`,
    );
}

export const registerGit: Register = (program) => {
  const git = program.command("git").description("have git merge and diff vault files by secret");
  git
    .command("setup")
    .summary("install the merge and diff drivers in this clone")
    .description(
      "Install the merge and diff drivers in this clone, and name them in .gitattributes.\nThey cover .env.vault and .env.NAME.vault in every folder, and a vault that you name with -f.",
    )
    .option("--hook", "also scan each commit for this vault's values, and for plaintext .env files")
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
