import { resolve } from "node:path";
import { Option } from "commander";
import { VaultError } from "../../../base/errors.js";
import { likelyVaultPath } from "../../../vault/file/path.js";
import { EXPORT_FORMATS, type ExportFormat, formatSecrets } from "../../formats/export.js";
import { parseTemplate } from "../../formats/template.js";
import { action, onlyOption, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { checkPrefix, type SelectionOptions, selectValues, skip } from "../context/selection.js";
import { inputName, readInput } from "../terminal/input.js";
import { count, notify } from "../terminal/output.js";
import { writeOutput } from "../terminal/output-file.js";

interface ExportFlags extends SelectionOptions {
  format?: ExportFormat;
  name?: string;
  output?: string;
}

async function exportSecrets(
  context: Context,
  { only, format, name, output: path, ...flags }: ExportFlags,
): Promise<void> {
  const prefix = checkPrefix(flags.prefix);
  const { values } = await selectValues(await context.layers(), only);
  const named = prefix ? new Map([...values].map(([key, value]) => [prefix + key, value])) : values;
  const { output, skipped } = formatSecrets(named, format, { name });
  for (const secret of skipped) skip(secret.name.slice(prefix.length), secret.reason.replace(/\.$/, ""), only);
  await writeOutput(path, output);
  if (path !== undefined && path !== "-") notify(`Wrote ${count(values.size - skipped.length, "secret")} to ${path}`);
}

async function inject(
  context: Context,
  path: string,
  { output, json }: { output?: string; json?: boolean },
): Promise<void> {
  if (output !== undefined && path !== "-" && likelyVaultPath(resolve(output)) === likelyVaultPath(resolve(path))) {
    throw new VaultError("INVALID", `That would replace the template ${path}. Choose another output file.`);
  }
  const template = parseTemplate(await readInput(path), { source: inputName(path), json });
  await writeOutput(output, template.render((await selectValues(await context.layers(), template.names)).values));
  if (output !== undefined && output !== "-") notify(`Wrote ${output}`);
}

const outputOption = (): Option => new Option("-o, --output <file>", "write to this file, with mode 0600");

export const registerExport: Register = (program) => {
  program
    .command("export")
    .description("print secrets as KEY=VALUE lines, or in another format")
    .addOption(new Option("--format <format>", "by default, lines that are safe to eval").choices(EXPORT_FORMATS))
    .addOption(onlyOption())
    .option("--prefix <text>", "put this before each name")
    .option("--name <name>", "the name of the k8s Secret")
    .addOption(outputOption())
    // Out of a shell's habit, the surplus may be NAME=value, so it is not shown.
    .allowExcessArguments()
    .hook("preAction", ({ args }) => {
      if (args.length > 0)
        throw new VaultError("INVALID", "export takes no arguments. Choose secrets with --only, and a file with -o.");
    })
    .action(action(exportSecrets));
  program
    .command("inject")
    .summary("fill ${NAME} references in a config file")
    .description(
      "Fill ${NAME} references in a template. Write $${ for a literal ${. In JSON, values are escaped as JSON.",
    )
    .argument("<template>", "a file, or - for stdin")
    .option("--json", "treat it as JSON, whatever it looks like")
    .option("--no-json", "treat it as plain text")
    .addOption(outputOption())
    .action(action(inject));
};
