import { Argument } from "commander";
import { shorten } from "../../../system/path-text.js";
import { readSetting, SETTINGS, type SettingName, writeSetting } from "../../settings/settings.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { notify, printJson, printLines, printTable, warn } from "../terminal/output.js";

const NAMES = Object.keys(SETTINGS) as SettingName[];

function get(_: Context, name: SettingName): void {
  const { value } = readSetting(name);
  if (value !== undefined) printLines([value]);
}

async function store(name: SettingName, value: string | undefined): Promise<void> {
  await writeSetting(name, value);
  const now = readSetting(name);
  if (now.source.startsWith("ENV_VAULT_")) warn(`Saved ${name}, but ${now.source} is set here, and wins.`);
  else notify(`${name} is now ${now.value ?? "not set"}`);
}

function list(_: Context, { json }: { json?: boolean }): void {
  const settings = NAMES.map((name) => ({ name, ...readSetting(name) }));
  if (json) printJson(Object.fromEntries(settings.map(({ name, value }) => [name, value ?? null])));
  else
    printTable(
      settings.map(({ name, value = "-", source }) => [name, value, `${SETTINGS[name].about} (${shorten(source)})`]),
      () => undefined,
    );
}

export const registerConfig: Register = (program) => {
  const key = (): Argument => new Argument("<key>", "the setting").choices(NAMES);
  const config = program.command("config").description("show or change settings");
  config.command("get").description("print a setting").addArgument(key()).action(action(get));
  config
    .command("set")
    .description("change a setting")
    .addArgument(key())
    .argument("<value>")
    .action(action((_, name: SettingName, value: string) => store(name, value)));
  config
    .command("unset")
    .description("go back to the default")
    .addArgument(key())
    .action(action((_, name: SettingName) => store(name, undefined)));
  config
    .command("list")
    .description("print every setting, and where it comes from")
    .option("--json", "print JSON")
    .action(action(list));
};
