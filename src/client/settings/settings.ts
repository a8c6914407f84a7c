import { mkdirSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { parseDuration } from "../../base/duration.js";
import { cannot, errnoOf, VaultError } from "../../base/errors.js";
import { holdsPrivateKey } from "../../base/private-key.js";
import { decodeUnicode } from "../../base/text.js";
import { configFolder, homeFolder } from "../../system/folders.js";
import { likelyVaultPath } from "../../vault/file/path.js";

interface Setting {
  about: string;
  fallback?: string;
  variable?: string;
  /** Checks a new value, and gives the form in which to store it. */
  accept(value: string, source: string): string;
}

function acceptDuration(value: string, source: string): string {
  parseDuration(value, source);
  return value.trim();
}

function acceptSwitch(value: string, source: string): string {
  const word = value.trim().toLowerCase();
  if (["true", "on", "yes", "1"].includes(word)) return "true";
  if (["false", "off", "no", "0"].includes(word)) return "false";
  throw new VaultError("INVALID", `${source} must be true or false.`);
}

function acceptPath(value: string): string {
  if (holdsPrivateKey(value)) throw new VaultError("INVALID", "Give the path of the identity file, not the key.");
  return resolve(value.replace(/^~(?=[\\/])/, homeFolder));
}

export const SETTINGS = {
  timeout: {
    about: "lock after this long idle",
    fallback: "5m",
    variable: "ENV_VAULT_TIMEOUT",
    accept: acceptDuration,
  },
  "max-lifetime": { about: "lock after this long, however busy", fallback: "never", accept: acceptDuration },
  confirm: { about: "ask before each read", fallback: "false", accept: acceptSwitch },
  identity: { about: "the age identity file or SSH key to unlock with", accept: acceptPath },
  "clipboard-timeout": { about: "clear the clipboard after this long", fallback: "45s", accept: acceptDuration },
} satisfies Record<string, Setting>;

export type SettingName = keyof typeof SETTINGS;

export function configPath(): string {
  return join(configFolder(), "config.json");
}

function readConfig(): Record<string, unknown> {
  const path = configPath();
  try {
    const config: unknown = JSON.parse(decodeUnicode(readFileSync(path), path).trim() || "{}");
    if (typeof config === "object" && config !== null && !Array.isArray(config))
      return config as Record<string, unknown>;
  } catch (error) {
    if (errnoOf(error) === "ENOENT" || errnoOf(error) === "ENOTDIR") return {};
    if (!(error instanceof SyntaxError)) throw cannot(`read ${path}`, error);
  }
  throw new VaultError("INVALID", `${path} is not a JSON object. Mend it (no comments, no last comma), or delete it.`);
}

/** A setting's value, and where that came from: its variable, the config file's path, or `default`. */
export function readSetting(name: SettingName): { value: string | undefined; source: string } {
  const { variable, fallback }: Setting = SETTINGS[name];
  if (variable && process.env[variable]) return { value: process.env[variable], source: variable };
  const stored = readConfig()[name];
  return stored === undefined || stored === null
    ? { value: fallback, source: "default" }
    : { value: String(stored), source: configPath() };
}

/** A setting that is a duration, in milliseconds. */
export function durationSetting(name: Exclude<SettingName, "identity" | "confirm">): number | null {
  const { value = "never", source } = readSetting(name);
  return parseDuration(value, source === configPath() ? `${name} in ${source}` : source);
}

/** Whether the user wants every session to ask before a read. */
export function confirmSetting(): boolean {
  const { value = "false", source } = readSetting("confirm");
  return acceptSwitch(value, `confirm in ${source}`) === "true";
}

/** Stores a setting, or with no value goes back to the default. Keys that this release does not know are kept. */
export async function writeSetting(name: SettingName, value: string | undefined): Promise<void> {
  const accepted = value === undefined ? undefined : SETTINGS[name].accept(value, name);
  const { replaceFile } = await import("../../vault/file/commit.js");
  try {
    mkdirSync(configFolder(), { recursive: true, mode: 0o700 });
  } catch (error) {
    throw cannot(`create ${configFolder()}`, error);
  }
  const bytes = (): Buffer => Buffer.from(`${JSON.stringify({ ...readConfig(), [name]: accepted }, null, 2)}\n`);
  await replaceFile(likelyVaultPath(configPath()), () => ({ bytes: bytes() }));
}
