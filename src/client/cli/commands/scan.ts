import { causeOf } from "../../../base/errors.js";
import { listNames, selector } from "../../../vault/secrets/names.js";
import { Redactor } from "../../formats/redact.js";
import { filesOnDisk } from "../../scan/files.js";
import { Finder, MIN_SCANNED_BYTES } from "../../scan/finder.js";
import { stagedFiles } from "../../scan/staged.js";
import { action, nameList, onlyOption, positiveInteger, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { selectValues } from "../context/selection.js";
import { count, notify, printJson, printLines, warn } from "../terminal/output.js";

interface ScanFlags {
  staged?: boolean;
  only?: string[];
  except?: string[];
  minLength: number;
  json?: boolean;
}

/** A file may be named after the very value that it holds. */
function masked(path: string, values: ReadonlyMap<string, Uint8Array>): string {
  const bytes = Buffer.from(path);
  const within = [...values].filter(([, value]) => value.length <= bytes.length + 2);
  const redactor = new Redactor(new Map(within));
  return Buffer.concat([redactor.push(bytes), redactor.end()]).toString();
}

async function scan(context: Context, paths: string[], flags: ScanFlags): Promise<number> {
  const values = await selectValues([await context.backend()], flags.only);
  for (const name of [...values.keys()].filter(selector(flags.except ?? []))) values.delete(name);
  const finder = new Finder(values, flags.minLength);
  for (const name of finder.skipped) values.delete(name);
  if (finder.skipped.length > 0) {
    notify(`Skipped as too short to mean anything (under ${flags.minLength} bytes): ${listNames(finder.skipped)}.`);
  }
  const findings: { name: string; file: string; line: number }[] = [];
  let [read, unread] = [0, 0];
  for await (const { path, content } of (flags.staged ? stagedFiles : filesOnDisk)(paths)) {
    const sightings = await finder.search(content).catch((error: unknown) => {
      warn(masked(`Cannot read ${path}: ${causeOf(error)}.`, values));
      unread++;
    });
    if (!sightings) continue;
    read++;
    const file = sightings.length > 0 ? masked(path, values) : path;
    for (const { name, line } of sightings) findings.push({ name, file, line });
  }
  if (flags.json) printJson(findings);
  else printLines(findings.map(({ name, file, line }) => `${file}:${line}: ${name}`));
  const scope = count(read, flags.staged ? "staged file" : "file");
  const found = new Set(findings.map(({ name }) => name)).size;
  if (found > 0) notify(`env-vault: Found ${count(found, "secret")} in plain view, among ${scope}.`);
  else notify(`Looked for ${count(values.size, "value")} in ${scope}, and found none.`);
  return found + unread > 0 ? 1 : 0;
}

export const registerScan: Register = (program) => {
  program
    .command("scan")
    .summary("find the vault's values in files, as before a commit")
    .description(
      "Find the vault's values in files, and print file, line and name. Exits 1 on a finding.\nWith no path, looks at the files below this folder that git does not ignore.",
    )
    .argument("[paths...]", "files and folders, ignored by git or not")
    .option("--staged", "look at what is about to be committed")
    .addOption(onlyOption())
    .option("--except <names>", "not these: a comma-separated list of names and globs", nameList)
    .option("--min-length <bytes>", "skip shorter values", positiveInteger, MIN_SCANNED_BYTES)
    .option("--json", "print JSON")
    .action(action(scan));
};
