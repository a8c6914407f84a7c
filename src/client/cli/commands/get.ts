import { Option } from "commander";
import { formatDuration } from "../../../base/duration.js";
import { VaultError } from "../../../base/errors.js";
import { checkName, checkPattern, isGlob } from "../../../vault/secrets/names.js";
import type { GetOptions } from "../../api/public-types.js";
import { toText } from "../../api/vault-client.js";
import { copyToClipboard } from "../../clipboard/copy.js";
import { durationSetting } from "../../settings/settings.js";
import type { Backend } from "../../transport/backend.js";
import { action, positiveInteger, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { selectValues } from "../context/selection.js";
import { fetchValue, printValue } from "../context/value.js";
import { notify, printJson } from "../terminal/output.js";

interface GetFlags {
  json?: boolean;
  clipboard?: boolean;
  at?: number;
  unresolved?: boolean;
}

async function fetchOne(layers: Backend[], name: string, options: GetOptions): Promise<Uint8Array> {
  checkName(name);
  if (layers.length === 1) return fetchValue(layers[0] as Backend, name, options);
  return (await selectValues(layers, [name], options)).values.get(name) as Uint8Array;
}

async function get(context: Context, names: string[], { json, clipboard, at, unresolved }: GetFlags): Promise<void> {
  const [name = ""] = names;
  if ((names.length > 1 || isGlob(name)) && !json)
    throw new VaultError("INVALID", "To get several secrets, or a glob, add --json.");
  if (at !== undefined && (names.length > 1 || context.chosen.all.length > 1)) {
    throw new VaultError("INVALID", "--at takes one secret in one vault.");
  }
  names.forEach(json ? checkPattern : checkName);
  const layers = await context.layers();
  if (json) {
    const values =
      at === undefined
        ? (await selectValues(layers, names, { all: true, unresolved })).values
        : [[name, await fetchOne(layers, name, { version: at, unresolved })] as const];
    return printJson(Object.fromEntries([...values].map(([key, value]) => [key, toText(key, value)])));
  }
  const value = await fetchOne(layers, name, { version: at, unresolved });
  if (!clipboard) return printValue(value);
  const clearAfterMs = durationSetting("clipboard-timeout");
  await copyToClipboard(value, clearAfterMs);
  notify(`Copied ${name}.${clearAfterMs === null ? "" : ` The clipboard clears in ${formatDuration(clearAfterMs)}.`}`);
}

export const registerGet: Register = (program) => {
  program
    .command("get")
    .summary("print a secret")
    .description("Print a secret's exact bytes. A newline is added only on a terminal.")
    .argument("<name...>")
    .option("--json", "print one JSON object; takes several names, and globs")
    .addOption(new Option("--clipboard", "copy it, and clear the clipboard after 45 s").conflicts("json"))
    .option("--at <version>", "a past version, from `history`", positiveInteger)
    .option("--unresolved", "print a reference as it is stored")
    .action(action(get));
};
