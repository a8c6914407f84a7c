import { VaultError } from "../../../base/errors.js";
import { runLabel } from "../../../project/everyday.js";
import { toMask } from "../../../project/layers.js";
import { checkName } from "../../../vault/secrets/names.js";
import { endLike, runChild } from "../../run/child.js";
import { inheritedDescriptors } from "../../run/descriptors.js";
import { runPlainly } from "../../run/plain.js";
import { runRedacted } from "../../run/redacted.js";
import { withScratchFolder, writeValueFiles } from "../../run/scratch.js";
import { action, nameList, onlyOption, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { enforceContract } from "../context/contract.js";
import { checkPrefix, selectValues, warnOfFallback } from "../context/selection.js";
import type { VariableOptions } from "../context/variables.js";
import { toVariables } from "../context/variables.js";
import { warn } from "../terminal/output.js";

interface RunFlags extends VariableOptions {
  check?: boolean;
  redact?: boolean;
  asFile?: string[];
}

async function run(context: Context, command: string[], flags: RunFlags): Promise<number> {
  const { only, redact, asFile = [] } = flags;
  if (!command[0]) throw new VaultError("INVALID", "The command is empty.");
  checkPrefix(flags.prefix);
  asFile.forEach(checkName);
  context.client = runLabel(command);
  // Naming the files' secrets makes a missing or expired one an error.
  const layers = await context.layers();
  const selected = await selectValues(
    layers,
    only ? [...only, ...asFile] : asFile.length > 0 ? ["*", ...asFile] : undefined,
    { parts: redact },
  );
  const { values, top } = selected;
  warnOfFallback(context.chosen.all[0] ?? {}, top);
  if (flags.check) await enforceContract(layers, selected, flags);
  await context.close();
  if (!redact && asFile.length === 0) return runPlainly(command, toVariables(values, flags));
  const ending = await withScratchFolder((folder) => {
    const paths = writeValueFiles(folder, new Map([...values].filter(([name]) => asFile.includes(name))));
    const variables = toVariables(new Map([...values, ...paths]), flags);
    const supervision = { scratch: folder, descriptors: inheritedDescriptors() };
    return redact
      ? runRedacted(command, variables, toMask(selected), supervision, warn)
      : runChild(command, variables, supervision);
  });
  return endLike(ending);
}

export const registerRun: Register = (program) => {
  program
    .command("run")
    .alias("exec")
    .summary("run a command with the secrets in its environment")
    .description(
      "Run a command with the secrets in its environment. No shell comes between, and flags after the command's name are its own.",
    )
    .usage("[options] -- <command...>")
    .argument("<command...>")
    .addOption(onlyOption())
    .option("--prefix <text>", "put this before each variable's name")
    .option("--no-override", "keep variables that are set already")
    .option("--as-file <names>", "pass the path of a private temporary file in place of the value", nameList)
    .option("--check", "do not start unless the values meet .env.example")
    .option("--redact", "mask the values in the command's output")
    .passThroughOptions()
    .action(action(run));
};
