import { causeOf, hasReason, VaultError } from "../../../base/errors.js";
import { commandsOn } from "../../../project/advice.js";
import { knownStackOf } from "../../../project/stack.js";
import { findIn } from "../../../project/stack-reading.js";
import { listNames } from "../../../vault/secrets/names.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { localOption } from "../context/global-options.js";
import { referencesTo, relatedVaults } from "../context/layer-warnings.js";
import { notify, warn } from "../terminal/output.js";

/** Has the references in other layers follow a rename in the vault at `path`, where they would otherwise break. */
async function followElsewhere(context: Context, path: string, from: string, to: string): Promise<void> {
  const [stranded, overrides] = [new Set<string>(), new Set<string>()];
  for (const { stack } of relatedVaults(path)) {
    const holder = findIn(stack, from)?.layer.label;
    if (holder !== undefined) overrides.add(holder);
    else for (const { layer } of referencesTo(stack, from)) stranded.add(layer.label);
  }
  const below = knownStackOf(path).slice(0, knownStackOf(path).indexOf(path));
  for (const file of stranded) {
    const stuck = (why: string): void => warn(`References in ${file} still name ${from}. ${why}`);
    if (below.includes(file)) stuck("It is a base, which other vaults may share, so it was left as it is.");
    else {
      await (await context.backend({ file })).call("retarget", { from, to }).then(
        ({ references }) => notify(`Updated ${listNames(references)} in ${file}`),
        (error: unknown) =>
          stuck(`${error instanceof VaultError ? error.fact : causeOf(error)} Store them again with --expand.`),
      );
    }
  }
  for (const file of overrides) {
    warn(
      `${file} has its own ${from}, which is no longer the same name. To keep them in step, run ${commandsOn(file)(`rename ${from} ${to}`)}.`,
    );
  }
}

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
  await followElsewhere(context, vault.file, from, to);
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
