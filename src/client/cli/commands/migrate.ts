import { VaultError } from "../../../base/errors.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { type MigrateFlags, migrateHere } from "../migrate/steps.js";
import { warn } from "../terminal/output.js";

function migrate(context: Context, flags: MigrateFlags): Promise<number> {
  if (context.chosen.byFlag || context.options.local === false) {
    const fact = "migrate takes every .env file of this folder, each to its own vault";
    throw new VaultError(
      "INVALID",
      `${fact}. Leave out -f, -e, -g and --no-local, or use \`env-vault import --expand\`.`,
    );
  }
  for (const name of ["ENV_VAULT_FILE", "ENV_VAULT_ENV"]) {
    if (process.env[name]) warn(`${name} does not apply to migrate, but will choose the vault of later commands.`);
  }
  return migrateHere(context, flags);
}

export const registerMigrate: Register = (program) => {
  program
    .command("migrate")
    .summary("move this folder's .env files into vaults")
    .description(
      "Move .env, .env.local, .env.MODE and .env.MODE.local into vaults and their local layers.\nShows the plan first, reads everything back, and only then offers to delete the plaintext.",
    )
    .option("--yes", "carry out the plan without asking; deletes nothing by itself")
    .option("--delete", "delete each file that the vaults have wholly taken over")
    .action(action(migrate));
};
