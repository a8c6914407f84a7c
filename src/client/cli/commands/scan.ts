import { basename } from "node:path";
import { causeOf } from "../../../base/errors.js";
import { plainly } from "../../../base/next-step.js";
import { listLayers, toMask } from "../../../project/layers.js";
import { ownerOf } from "../../../project/local-layer.js";
import { listEnvironments } from "../../../project/locate.js";
import { listNames, selector } from "../../../vault/secrets/names.js";
import { Redactor } from "../../formats/redact.js";
import { filesOnDisk } from "../../scan/files.js";
import { Finder, MIN_SCANNED_BYTES } from "../../scan/finder.js";
import { stagedFiles, stagedPlaintext } from "../../scan/staged.js";
import { action, nameList, onlyOption, positiveInteger, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { selectValues } from "../context/selection.js";
import { complain, count, notify, printJson, printLines, warn } from "../terminal/output.js";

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

/** The values that higher layers hide, each under its name and layer. */
async function hiddenValues(context: Context, only: string[] | undefined): Promise<Map<string, Uint8Array>> {
  const wanted = selector(only);
  const infos = (await listLayers(await context.layers())).filter(({ name }) => wanted(name));
  const hidden = new Map<string, Uint8Array>();
  for (const file of new Set(infos.flatMap(({ hides = [] }) => hides))) {
    const names = infos.flatMap(({ name, hides }) => (hides?.includes(file) ? name : []));
    const layer = await context.backend({ file, local: ownerOf(file) !== undefined });
    for (const { name, value, secret, reference } of (await layer.call("getMany", { only: names, unresolved: true }))
      .secrets) {
      if (secret !== false && !reference) hidden.set(`${name} (in ${basename(file)})`, value.bytes);
    }
  }
  return hidden;
}

async function scan(context: Context, paths: string[], flags: ScanFlags): Promise<number> {
  const plaintext = flags.staged ? stagedPlaintext(paths) : [];
  for (const path of plaintext) {
    complain(`${path} is a plaintext .env file. Move it into the vault with ${plainly("migrate")}, and unstage it.`);
    notify(`If it holds no secret, add "${basename(path)} env-vault=public" to .gitattributes.`);
  }
  const values = toMask(await selectValues(await context.layers(), flags.only, { all: true }));
  // A shared value that a local one hides must not be committed either.
  for (const [name, value] of await hiddenValues(context, flags.only)) values.set(name, value);
  const isExcepted = selector(flags.except ?? []);
  for (const name of values.keys()) if (isExcepted(name.replace(/ .*/, ""))) values.delete(name);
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
  if (found > 0) complain(`Found ${count(found, "secret")} in plain view, among ${scope}.`);
  else notify(`Looked for ${count(values.size, "value")} in ${scope}, and found none.`);
  const chosen = context.chosen.all.map(({ env }) => env);
  const others = context.chosen.byFlag ? [] : listEnvironments().filter((env) => !chosen.includes(env));
  if (others.length > 0)
    notify(`The values of other environments were not looked for: ${listNames(others)}. Name each with -e.`);
  return found + unread + plaintext.length > 0 ? 1 : 0;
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
