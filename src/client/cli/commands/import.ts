import { isAbsolute } from "node:path";
import { Option } from "commander";
import { hasCode, VaultError } from "../../../base/errors.js";
import { Secret } from "../../../base/secret.js";
import { commandsOn } from "../../../project/advice.js";
import { localLayerOf, ownerOf } from "../../../project/local-layer.js";
import { personalVaultPath } from "../../../project/locate.js";
import { shellWord } from "../../../system/path-text.js";
import { likelyVaultPath } from "../../../vault/file/path.js";
import type { ImportReport } from "../../../vault/info.js";
import { listNames } from "../../../vault/secrets/names.js";
import type { VaultClient } from "../../api/vault-client.js";
import type { Collector } from "../../formats/import/collector.js";
import { IMPORT_FORMATS, type ImportFormat } from "../../formats/import/kinds.js";
import { combine, readAssignments } from "../../formats/import.js";
import { isTracked } from "../../git/status.js";
import { isLocalFile } from "../../migrate/files.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { localOption } from "../context/global-options.js";
import { warnAfterWrite } from "../context/layer-warnings.js";
import { inputName, readInput, readPassphraseFile } from "../terminal/input.js";
import { count, notify, printJson, warn } from "../terminal/output.js";

interface ImportFlags {
  format?: ImportFormat;
  encoding?: string;
  category?: string;
  sourcePassphraseFile?: string;
  expand?: boolean;
  overwrite?: boolean;
  dryRun?: boolean;
  json?: boolean;
}

const MOST_NAMES = 200;

async function readFiles(context: Context, paths: string[], flags: ImportFlags): Promise<Collector[]> {
  const given = flags.sourcePassphraseFile === undefined ? undefined : readPassphraseFile(flags.sourcePassphraseFile);
  const files: Collector[] = [];
  for (const path of paths) {
    const source = inputName(path);
    const passphrase = async (): Promise<string> => {
      if (given !== undefined) return given;
      if (context.user.canAsk) return context.user.askSecret(`Passphrase for ${source}, the file to import:`);
      throw new VaultError("INVALID", `${source} needs its passphrase. Use a terminal, or --source-passphrase-file.`);
    };
    const { format, encoding, category } = flags;
    files.push(await readAssignments(await readInput(path), { source, format, encoding, category, passphrase }));
  }
  return files;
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

/** The vault to write to. A dry run makes no local layer, and then there is none. */
async function openTarget(context: Context, { dryRun }: ImportFlags): Promise<VaultClient | undefined> {
  try {
    return await context.vault(await context.target({ create: !dryRun }));
  } catch (error) {
    if (dryRun && context.options.local && hasCode(error, "NO_VAULT")) return undefined;
    throw error;
  }
}

function isShared(vault: string): boolean {
  return isAbsolute(vault) && ownerOf(vault) === undefined && vault !== likelyVaultPath(personalVaultPath());
}

async function importFiles(context: Context, paths: string[], flags: ImportFlags): Promise<void> {
  const { overwrite, dryRun } = flags;
  const chosen = await context.backend();
  const files = await readFiles(context, paths, flags);
  const layers = flags.expand ? (await chosen.call("list", {})).secrets : undefined;
  const { secrets: values, references, warnings } = combine(files, layers && { layers });
  warnings.forEach(warn);
  const secrets = Array.from(values, ([name, value]) => ({
    name,
    // It has been a string already, and memory of its own for each of many values is slow.
    value: new Secret(Buffer.from(value)),
    expand: references?.has(name) || undefined,
  }));

  const vault = await openTarget(context, flags);
  const target = vault?.file ?? localLayerOf(chosen.file);
  const report: ImportReport = vault
    ? await vault.call("import", { secrets, overwrite, dryRun })
    : { added: [...values.keys()], unchanged: [], conflicts: [], written: false };
  if (flags.json) printJson(report);
  else describe(report, overwrite);

  const personal = paths.find((path) => isLocalFile(path) && isShared(target));
  const toLocal =
    personal && commandsOn(target)(`import --local ${flags.expand ? "--expand " : ""}${shellWord(personal)}`);
  if (report.conflicts.length > 0 && !overwrite) {
    const cause = `${target} has other values for ${count(report.conflicts.length, "name")}`;
    const advice = toLocal
      ? `To keep your own values in your local layer, run ${toLocal}`
      : "Pass --overwrite to replace them";
    throw new VaultError("FAILED", `Nothing was imported: ${cause}. ${advice}.`);
  }
  const changed = [...report.added, ...report.conflicts];
  notify(dryRun ? "Dry run: nothing was written." : `Imported ${count(changed.length, "secret")} into ${target}`);
  if (toLocal) {
    const undo = report.written ? " Take them out of the shared vault before you commit it." : "";
    warn(
      `${personal} seems to hold your own values, but ${target} is shared. ${toLocal} keeps them to yourself.${undo}`,
    );
  }
  if (vault && report.written) warnAfterWrite(vault, changed);
  if (flags.format === "tokenring" || flags.format === "envenc") return;
  for (const path of paths)
    if (path !== "-" && !path.startsWith("/dev/") && (!flags.dryRun || isTracked(path))) remind(path);
}

export const registerImport: Register = (program) => {
  program
    .command("import")
    .summary("bring in a .env or JSON file")
    .description(
      "Bring in dotenv or JSON files, or the vaults of other tools: all of it in one write, or nothing.\nWithout --expand, each value is stored as it is typed.",
    )
    .argument("<file...>", "files, of which the later wins, or - for stdin")
    .addOption(new Option("--format <format>", "by default dotenv or json, as detected").choices(IMPORT_FORMATS))
    .option("--expand", "read $NAME and ${NAME} as references, and \\$ as a dollar")
    .addOption(localOption("into your local layer, which git ignores"))
    .option("--overwrite", "replace values that differ")
    .option("--dry-run", "report, and write nothing")
    .option("--encoding <name>", "for a file in a legacy code page, such as windows-1252")
    .option("--category <name>", "the one category of a TokenRing vault to import")
    .option("--source-passphrase-file <path>", "the passphrase of a TokenRing or envenc vault")
    .option("--json", "print the report as JSON")
    .action(action(importFiles));
};
