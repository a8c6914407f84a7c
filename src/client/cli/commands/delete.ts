import { VaultError } from "../../../base/errors.js";
import { isTerminal } from "../../../system/streams.js";
import { missingError, nearMiss } from "../../../vault/secrets/absent.js";
import { checkName, listNames } from "../../../vault/secrets/names.js";
import { effectsOfDeleting } from "../../layers/effects.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { localOption } from "../context/global-options.js";
import { notify, warn } from "../terminal/output.js";
import { askYesNo } from "../terminal/prompts.js";

async function remove(context: Context, given: string[], { yes }: { yes?: boolean }): Promise<void> {
  const names = [...new Set(given)];
  names.forEach(checkName);
  const vault = await context.vault();
  effectsOfDeleting(vault.file, names).forEach(warn);
  if (!yes && context.user.interactive && isTerminal(0)) {
    const present = (await vault.list()).map(({ name }) => name);
    const missing = names.filter((name) => !present.includes(name));
    if (missing.length > 0) throw missingError(vault.file, missing, nearMiss(missing[0] as string, present));
    if (!(await askYesNo(`Delete ${listNames(names)}, with all past values, from ${vault.file}?`, false))) {
      throw new VaultError("FAILED", "Nothing was deleted.");
    }
  }
  await vault.delete(names);
  notify(`Deleted ${listNames(names)}`);
}

export const registerDelete: Register = (program) => {
  program
    .command("delete")
    .aliases(["rm", "remove", "unset"])
    .description("delete secrets and their history")
    .argument("<name...>")
    .option("-y, --yes", "do not ask")
    .addOption(localOption())
    .action(action(remove));
};
