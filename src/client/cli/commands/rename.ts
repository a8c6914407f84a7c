import { hasReason, VaultError } from "../../../base/errors.js";
import { listNames } from "../../../vault/secrets/names.js";
import { followRename } from "../../layers/follow-rename.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { localOption } from "../context/global-options.js";
import { notify, warn } from "../terminal/output.js";

async function rename(
  context: Context,
  from: string,
  to: string,
  { overwrite }: { overwrite?: boolean },
): Promise<void> {
  const vault = await context.vault();
  const { references } = await vault.call("rename", { from, to, overwrite }).catch((error: unknown) => {
    if (!hasReason(error, "exists")) throw error;
    throw new VaultError("INVALID", `${to} already exists. Pass --overwrite to replace it and its history.`);
  });
  notify(`Renamed ${from} to ${to}${references ? `, also in ${listNames(references)}` : ""}`);
  const retarget = async (file: string) => (await context.backend({ file })).call("retarget", { from, to });
  await followRename(vault.file, from, to, { retarget, notify, warn });
}

export const registerRename: Register = (program) => {
  program
    .command("rename")
    .description("rename a secret")
    .argument("<old>")
    .argument("<new>")
    .option("--overwrite", "replace a secret that has the new name")
    .addOption(localOption())
    .action(action(rename));
};
