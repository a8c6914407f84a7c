import { basename, dirname, resolve } from "node:path";
import {
  BASE_ENVIRONMENT,
  nearestVault,
  newVaultPath,
  PROJECT_VAULT,
  personalVaultPath,
} from "../../../project/locate.js";
import { refuseExisting } from "../../../vault/file/create.js";
import { isIgnored } from "../../git/status.js";
import { findEnvFiles } from "../../migrate/files.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { createAt, type InitOptions, unlockNew } from "../context/new-vault.js";
import { fromFileOption } from "../context/recipient-input.js";
import { migrateHere } from "../migrate/steps.js";
import { notify, warn } from "../terminal/output.js";
import { askYesNo } from "../terminal/prompts.js";

/** In a package of a larger project, offers the vault above as the base. */
async function offerBase(context: Context, file: string): Promise<string | undefined> {
  if (basename(file) !== PROJECT_VAULT || !context.user.interactive) return undefined;
  let above: string | undefined;
  try {
    above = nearestVault(undefined, dirname(dirname(file)));
  } catch {
    // It belongs to another user.
  }
  const question = `Extend ${above}, so that its values apply here too?`;
  return above !== undefined && above !== file && (await askYesNo(question, true)) ? above : undefined;
}

async function offerMigration(context: Context, file: string): Promise<void> {
  if (context.chosen.byFlag || file !== resolve(PROJECT_VAULT)) return;
  const found = findEnvFiles(process.cwd())
    .files.map(({ name }) => name)
    .join(", ");
  if (found === "") return;
  if (context.user.interactive && (await askYesNo(`Found ${found}. Migrate now? You see the plan first.`, true)))
    await migrateHere(context, {});
  else notify(`\`env-vault migrate\` brings in ${found}.`);
}

async function init(context: Context, options: InitOptions): Promise<void> {
  const file = newVaultPath(context.chosen.one);
  refuseExisting(file);
  await createAt(context, file, { ...options, extends: options.extends ?? (await offerBase(context, file)) });
  if (context.chosen.one.env === BASE_ENVIRONMENT)
    warn(`-e ${BASE_ENVIRONMENT} now means this vault, and no longer ${PROJECT_VAULT}.`);
  await unlockNew(context, file);
  await offerMigration(context, file);
  if (file !== personalVaultPath() && isIgnored(file)) {
    notify(`It is safe to commit, but git ignores it here. To share it, add !${basename(file)} to .gitignore.`);
  }
}

export const registerInit: Register = (program) => {
  program
    .command("init")
    .summary("make a vault, by default .env.vault in this folder")
    .description(
      "Make a vault: .env.vault in this folder, or the one that -g, -e or -f names. Never overwrites.\nWith --key-file, it will need both the passphrase and that file, which is made if it is missing.",
    )
    .option(
      "--recipient <key>",
      "let this age or SSH public key, or .pub file, open it, in place of a passphrase; repeatable",
      (key, keys: string[] = []) => [...keys, key],
    )
    .addOption(fromFileOption())
    .option("--with-passphrase", "with recipients, set a passphrase as well")
    .option("--extends <base>", "the vault below this one: an environment's name, default, or a path")
    .action(action(init));
};
