import { resolve } from "node:path";
import { hasCode, VaultError } from "../../../base/errors.js";
import { locateVault } from "../../../project/locate.js";
import { likelyVaultPath } from "../../../vault/file/path.js";
import { declarationsOf } from "../../contract/declarations.js";
import { EXAMPLE } from "../../contract/example.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { readRequirements, requireExample } from "../context/contract.js";
import { notify } from "../terminal/output.js";
import { writeOutput } from "../terminal/output-file.js";

/** The vaults only say where else to look for the example, so there need not be any. */
function vaultPaths(context: Context): string[] {
  try {
    return context.chosen.all.map((choice) => locateVault(choice));
  } catch (error) {
    if (hasCode(error, "NO_VAULT")) return [];
    throw error;
  }
}

async function types(context: Context, { example, output }: { example?: string; output?: string }): Promise<void> {
  const path = example ?? requireExample(vaultPaths(context));
  const isFile = output !== undefined && output !== "-";
  if (isFile && likelyVaultPath(resolve(output)) === likelyVaultPath(resolve(path)))
    throw new VaultError("INVALID", `That would replace the example ${path}. Choose another output file.`);
  await writeOutput(output, declarationsOf(await readRequirements(path)), { keyFiles: context.user.keyFiles });
  if (isFile) notify(`Wrote ${output}`);
}

export const registerTypes: Register = (program) => {
  program
    .command("types")
    .summary("print TypeScript declarations of process.env")
    .description("Print TypeScript declarations of process.env, from the example file alone. Needs no key.")
    .option("--example <file>", `the file to read (default: ${EXAMPLE}, here or beside the vault)`)
    .option("-o, --output <file>", "write to this file")
    .action(action(types));
};
