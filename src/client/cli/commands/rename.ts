import { hasReason, VaultError } from "../../../base/errors.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { notify } from "../terminal/output.js";

async function rename(context: Context, from: string, to: string, flags: { overwrite?: boolean }): Promise<void> {
  await (await context.vault()).rename(from, to, flags).catch((error: unknown) => {
    if (!hasReason(error, "exists")) throw error;
    throw new VaultError("INVALID", `${to} already exists. Pass --overwrite to replace it and its history.`);
  });
  notify(`Renamed ${from} to ${to}`);
}

export const registerRename: Register = (program) => {
  program
    .command("rename")
    .description("rename a secret")
    .argument("<old>")
    .argument("<new>")
    .option("--overwrite", "replace a secret that has the new name")
    .action(action(rename));
};
