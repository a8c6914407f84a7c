import { resolve } from "node:path";
import { Option } from "commander";
import { VaultError } from "../../../base/errors.js";
import { likelyVaultPath } from "../../../vault/file/path.js";
import { appendToJob, jobEnvironmentFile } from "../../formats/export/github-job.js";
import { EXPORT_FORMATS, type ExportOptions, exportSelected } from "../../formats/export.js";
import { parseTemplate } from "../../formats/template.js";
import { action, onlyOption, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { exportExample } from "../context/contract.js";
import { checkPrefix, type SelectionOptions, selectValues, skip } from "../context/selection.js";
import { inputName, readInput } from "../terminal/input.js";
import { count, notify, print, warn } from "../terminal/output.js";
import { writeOutput } from "../terminal/output-file.js";

interface ExportFlags extends SelectionOptions, Omit<ExportOptions, "format"> {
  format?: ExportOptions["format"] | "example";
  output?: string;
}

async function exportSecrets(context: Context, { only, output: path, format, ...options }: ExportFlags): Promise<void> {
  checkPrefix(options.prefix);
  if (options.mask && format !== "github") throw new VaultError("INVALID", "--mask applies only to --format github.");
  if (format === "example") {
    if (options.name !== undefined) throw new VaultError("INVALID", "--name applies only to --format k8s.");
    return exportExample(context, { only, prefix: options.prefix }, path);
  }
  const job = options.mask ? jobEnvironmentFile() : undefined;
  const selected = await selectValues(await context.layers(), only, { parts: options.mask });
  const { output, skipped, warnings, masks } = exportSelected(selected, { ...options, format });
  for (const { name, reason } of skipped) skip(name, reason.replace(/\.$/, ""), only);
  warnings.forEach(warn);
  const written = count(selected.values.size - skipped.length, "secret");
  if (job !== undefined) {
    // The masks come first, so that no failure leaves a value in the job without one.
    print(masks);
    appendToJob(job, output);
    return notify(`Added ${written} to the environment of the later steps`);
  }
  await writeOutput(path, output, { keyFiles: context.user.keyFiles });
  if (path !== undefined && path !== "-") notify(`Wrote ${written} to ${path}`);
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
  const { values } = await selectValues(await context.layers(), template.names);
  await writeOutput(output, template.render(values), { keyFiles: context.user.keyFiles });
  if (output !== undefined && output !== "-") notify(`Wrote ${output}`);
}

const outputOption = (): Option => new Option("-o, --output <file>", "write to this file, with mode 0600");

export const registerExport: Register = (program) => {
  program
    .command("export")
    .description("print secrets as KEY=VALUE lines, or in another format")
    .addOption(
      new Option("--format <format>", "by default, lines that are safe to eval").choices([
        ...EXPORT_FORMATS,
        "example",
      ]),
    )
    .addOption(onlyOption())
    .option("--prefix <text>", "put this before each name")
    .option("--name <name>", "the name of the k8s Secret")
    .addOption(new Option("--mask", "in GitHub Actions, append to $GITHUB_ENV and mask the log").conflicts("output"))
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
