import { resolve } from "node:path";
import { hasCode, VaultError } from "../../../base/errors.js";
import { commandsOn } from "../../../project/advice.js";
import { newVaultPath } from "../../../project/locate.js";
import { likelyVaultPath } from "../../../vault/file/path.js";
import { backUp, checkDestination } from "../../repair/backup.js";
import { carryOut, examine, isSound, readCopy } from "../../repair/file.js";
import { planRepair } from "../../repair/plan.js";
import { reportOf } from "../../repair/report.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { count, notify } from "../terminal/output.js";

/** The chosen vault, or the place of a deleted one that has left a copy. */
function pathToRepair(context: Context): string {
  try {
    return context.chosen.path;
  } catch (error) {
    const path = hasCode(error, "NO_VAULT") && likelyVaultPath(newVaultPath(context.chosen.one));
    if (path && readCopy(path)) return path;
    throw error;
  }
}

/** Whether the daemon finds the vault sound. Undefined where it does not have the key. */
async function soundInDaemon(context: Context): Promise<boolean | undefined> {
  if (!context.options.daemon) return undefined;
  try {
    await (await context.remote()).call("verify", {});
    return true;
  } catch (error) {
    if (hasCode(error, "LOCKED")) return undefined;
    if (hasCode(error, "DAMAGED")) return false;
    throw error;
  }
}

async function repair(context: Context, { dryRun }: { dryRun?: boolean }): Promise<void> {
  const path = pathToRepair(context);
  const file = examine(path);
  const sound = file.parsed ? await soundInDaemon(context) : false;
  const plan = sound ? undefined : await planRepair({ ...file, knownDamaged: sound === false }, context.user.sources);
  if (!plan || isSound(file, plan)) return notify(`${path} is not damaged. Nothing was changed.`);
  const kept = dryRun ? undefined : await carryOut(file, plan);
  const secrets = count(plan.document.entries.length, "secret");
  notify(dryRun ? `A repair would leave ${secrets} in ${path}.` : `Repaired ${path}. It holds ${secrets}.`);
  for (const line of reportOf(plan, file.fragments, commandsOn(path))) notify(line);
  if (kept) notify(`The damaged file is kept, until the key next changes, as ${kept}`);
}

async function backup(context: Context, given: string, { overwrite = false }: { overwrite?: boolean }): Promise<void> {
  if (given === "" || given === "-") throw new VaultError("INVALID", "Give the path of the file to write.");
  const [source, path] = [context.chosen.path, resolve(given)];
  checkDestination(source, path, overwrite);
  const secrets = await backUp(await context.backend(), path, overwrite);
  notify(`Backed up ${count(secrets, "secret")} from ${source} to ${path}`);
}

export const registerRepair: Register = (program) => {
  program
    .command("repair")
    .summary("mend a damaged vault")
    .description(
      "Mend a damaged vault from its last good copy and from each value that still authenticates. Says what could not be saved, and keeps the damaged file.",
    )
    .option("--dry-run", "say what would be saved, and change nothing")
    .action(action(repair));
  program
    .command("backup")
    .summary("write a verified, encrypted copy")
    .description("Check that every value decrypts, then copy the vault. The copy is a vault too: open it with --file.")
    .argument("<path>", "the file to write")
    .option("--overwrite", "replace the file if it exists")
    .action(action(backup));
};
