import { Option } from "commander";
import { VaultError } from "../../../base/errors.js";
import type { ImportReport } from "../../../vault/info.js";
import { listNames } from "../../../vault/secrets/names.js";
import { IMPORT_FORMATS, type ImportFormat } from "../../formats/import/kinds.js";
import { readSecrets } from "../../formats/import.js";
import { isTracked } from "../../git/status.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { inputName, readInput, readPassphraseFile } from "../terminal/input.js";
import { count, notify, printJson, warn } from "../terminal/output.js";

interface ImportFlags {
  format?: ImportFormat;
  encoding?: string;
  category?: string;
  sourcePassphraseFile?: string;
  overwrite?: boolean;
  dryRun?: boolean;
  json?: boolean;
}

const MOST_NAMES = 200;

async function readFiles(context: Context, paths: string[], flags: ImportFlags): Promise<Map<string, string>> {
  const given = flags.sourcePassphraseFile === undefined ? undefined : readPassphraseFile(flags.sourcePassphraseFile);
  const all = new Map<string, string>();
  for (const path of paths) {
    const source = inputName(path);
    const passphrase = async (): Promise<string> => {
      if (given !== undefined) return given;
      if (context.user.canAsk) return context.user.askSecret(`Passphrase for ${source}, the file to import:`);
      throw new VaultError("INVALID", `${source} needs its passphrase. Use a terminal, or --source-passphrase-file.`);
    };
    const { format, encoding, category } = flags;
    const { secrets, warnings } = await readSecrets(await readInput(path), {
      source,
      format,
      encoding,
      category,
      passphrase,
    });
    warnings.forEach(warn);
    const replaced = [...secrets]
      .filter(([name, value]) => all.has(name) && all.get(name) !== value)
      .map(([name]) => name);
    if (replaced.length > 0) warn(`${source} wins over an earlier file for ${listNames(replaced)}.`);
    for (const [name, value] of secrets) all.set(name, value);
  }
  return all;
}

function describe({ added, unchanged, conflicts, written }: ImportReport, overwrite = false): void {
  const groups: [string, string[]][] = [
    [written ? "Added" : "Would add", added],
    [overwrite ? (written ? "Replaced" : "Would replace") : "In conflict", conflicts],
    ["Unchanged", unchanged],
  ];
  for (const [title, names] of groups)
    if (names.length > 0) notify(`${title} (${names.length}): ${listNames(names, MOST_NAMES)}`);
}

function remind(path: string): void {
  if (isTracked(path)) {
    warn(
      `${path} is tracked by git, so its values are in the history. Remove it with \`git rm\`, and change them at their source.`,
    );
  } else {
    notify(`${path} still holds the values in plain text. Delete it once \`env-vault run\` works for you.`);
  }
}

async function importFiles(context: Context, paths: string[], flags: ImportFlags): Promise<void> {
  const vault = await context.vault();
  const secrets = await readFiles(context, paths, flags);
  const report = await vault.import(secrets, flags);
  if (flags.json) printJson(report);
  else describe(report, flags.overwrite);
  if (report.conflicts.length > 0 && !flags.overwrite) {
    const cause = `${vault.file} has other values for ${count(report.conflicts.length, "name")}`;
    throw new VaultError("FAILED", `Nothing was imported: ${cause}. Pass --overwrite to replace them.`);
  }
  const changed = report.added.length + report.conflicts.length;
  notify(flags.dryRun ? "Dry run: nothing was written." : `Imported ${count(changed, "secret")} into ${vault.file}`);
  if (flags.format === "tokenring" || flags.format === "envenc") return;
  for (const path of paths)
    if (path !== "-" && !path.startsWith("/dev/") && (!flags.dryRun || isTracked(path))) remind(path);
}

export const registerImport: Register = (program) => {
  program
    .command("import")
    .summary("bring in a .env or JSON file")
    .description(
      "Bring in dotenv or JSON files, or the vaults of other tools: all of it in one write, or nothing. Nothing is expanded.",
    )
    .argument("<file...>", "files, of which the later wins, or - for stdin")
    .addOption(new Option("--format <format>", "by default dotenv or json, as detected").choices(IMPORT_FORMATS))
    .option("--overwrite", "replace values that differ")
    .option("--dry-run", "report, and write nothing")
    .option("--encoding <name>", "for a file in a legacy code page, such as windows-1252")
    .option("--category <name>", "the one category of a TokenRing vault to import")
    .option("--source-passphrase-file <path>", "the passphrase of a TokenRing or envenc vault")
    .option("--json", "print the report as JSON")
    .action(action(importFiles));
};
