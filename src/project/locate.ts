import { existsSync, readdirSync, statSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { VaultError } from "../base/errors.js";
import { splitList } from "../base/list.js";
import { dataFolder } from "../system/folders.js";
import { isThere, linkStatsOf, statsOf } from "../system/one-look.js";
import { variable, workingFolder } from "../system/surroundings.js";
import { likelyVaultPath } from "../vault/file/path.js";

/** Which vault. The first of these that is given wins; with none, the choice is the command line's default. */
export interface VaultChoice {
  /** The vault file's path. */
  file?: string;
  /** The nearest `.env.NAME.vault`, searching upward. Where there is none, `default` is the nearest `.env.vault`. */
  env?: string;
  /** The personal vault. */
  global?: boolean;
  /** Where relative paths and searches start. By default, the working directory. */
  cwd?: string;
  /** False leaves out local layers. */
  local?: boolean;
}

export const PROJECT_VAULT = ".env.vault";
/** What `--env` calls it. */
export const BASE_ENVIRONMENT = "default";

export function personalVaultPath(): string {
  return join(dataFolder(), "personal.vault");
}

export function environmentFile(env: string): string {
  if (/^[A-Za-z0-9_][A-Za-z0-9_.-]{0,99}$/.test(env)) return `.env.${env}.vault`;
  throw new VaultError(
    "INVALID",
    `${JSON.stringify(env.slice(0, 100))} cannot name an environment. Use letters, digits and _ . -`,
  );
}

function* upward(start: string): Generator<string> {
  for (let folder = resolve(start); ; folder = dirname(folder)) {
    yield folder;
    if (folder === dirname(folder)) return;
  }
}

/** Anyone can leave a vault in a shared folder such as /tmp, to feed us values. Root could do that anyway. */
function checkOwner(path: string): void {
  const uid = process.getuid?.();
  const owners = [linkStatsOf(path)?.uid, statsOf(path)?.uid ?? 0].map(Number);
  if (uid === undefined || owners.every((owner) => owner === uid || owner === 0)) return;
  throw new VaultError("DENIED", `${path} belongs to another user. If you trust it, name it with --file.`);
}

/** The nearest `.env.vault`, or `.env.NAME.vault`, whatever `ENV_VAULT_FILE` and `ENV_VAULT_ENV` say. */
export function nearestVault(env?: string, cwd = workingFolder()): string | undefined {
  const name = env === undefined ? PROJECT_VAULT : environmentFile(env);
  for (const folder of upward(cwd)) {
    const path = join(folder, name);
    if (!isThere(path)) continue;
    checkOwner(path);
    return path;
  }
  return undefined;
}

/** The environment whose vault has this file name. */
export function environmentOf(file: string): string | undefined {
  return /^\.env\.([A-Za-z0-9_][A-Za-z0-9_.-]*)\.vault$/.exec(file)?.[1];
}

/** The environments that `--env` can reach from `cwd`, sorted. */
export function listEnvironments(cwd = workingFolder()): string[] {
  const names = [...upward(cwd)].flatMap((folder) => {
    try {
      return readdirSync(folder).flatMap((file) => environmentOf(file) ?? []);
    } catch {
      return [];
    }
  });
  return [...new Set(names)].sort();
}

/** Whether `choice` names a vault, as against leaving it to the search. */
export function isExplicit({ file, env, global }: VaultChoice): boolean {
  return file !== undefined || env !== undefined || global === true;
}

/** The environments in text such as `base,production`. */
export function splitEnvironments(names: string | readonly string[]): string[] {
  return [names].flat().flatMap(splitList);
}

/** Whether the search found no vault, though this is a git repository, where the personal one is seldom meant. */
export function fallsBackInRepository(choice: VaultChoice, path: string): boolean {
  if (basename(path) !== "personal.vault" || withDefaults(choice).some(isExplicit)) return false;
  return (
    nearestVault(undefined, choice.cwd) === undefined &&
    [...upward(choice.cwd ?? workingFolder())].some((folder) => existsSync(join(folder, ".git")))
  );
}

/** The vault that `--extends` names for the one at `path`: an environment, a vault file, or a folder that has one. */
export function locateBase(base: string, path: string, cwd = workingFolder()): string {
  if (/[\\/]|^\.\.?$|\.vault$/.test(base)) {
    const named = resolve(cwd, base);
    return statSync(named, { throwIfNoEntry: false })?.isDirectory() ? join(named, PROJECT_VAULT) : named;
  }
  // A package's production extends the production above it.
  const isOwnName = basename(path) === (base === BASE_ENVIRONMENT ? PROJECT_VAULT : environmentFile(base));
  return locateVault({ env: base, cwd: isOwnName ? dirname(dirname(path)) : dirname(path) });
}

/** `choice`, or the layers that the environment's variables choose where it says nothing. */
export function withDefaults(choice: VaultChoice): VaultChoice[] {
  if (isExplicit(choice)) return [choice];
  const [file, names] = [variable("ENV_VAULT_FILE"), variable("ENV_VAULT_ENV")];
  if (file || !names) return [{ ...choice, file: file || undefined }];
  return splitEnvironments(names).map((env) => ({ ...choice, env }));
}

function topLayer(choice: VaultChoice): VaultChoice & { cwd: string } {
  const top = withDefaults(choice).at(-1) ?? choice;
  // An empty variable in `-f "$VAULT"` must not fall through to some other vault.
  if (top.file === "") throw new VaultError("INVALID", "The vault's path is empty.");
  return { ...top, cwd: top.cwd ?? workingFolder() };
}

/** The path of the vault that `choice` means. A file that was named, or the personal vault, may not exist. */
export function locateVault(choice: VaultChoice): string {
  const { file, env, global, cwd } = topLayer(choice);
  if (file !== undefined) return resolve(cwd, file);
  if (env === undefined) return (global ? undefined : nearestVault(undefined, cwd)) ?? personalVaultPath();
  const found = nearestVault(env, cwd) ?? (env === BASE_ENVIRONMENT ? nearestVault(undefined, cwd) : undefined);
  if (found) return found;
  const others = listEnvironments(cwd);
  const known = others.length > 0 ? `These exist: ${others.join(", ")}` : "None exists here or above";
  throw new VaultError(
    "NO_VAULT",
    `There is no environment called ${env}. ${known}. \`env-vault init${env === BASE_ENVIRONMENT ? "" : ` -e ${env}`}\` makes it.`,
  );
}

/** Where a new vault goes: nothing is searched for, and the default is the working directory. */
export function newVaultPath(choice: VaultChoice): string {
  const { file, env, global, cwd } = topLayer(choice);
  if (file === undefined && env === undefined && global) return personalVaultPath();
  return resolve(cwd, file ?? (env === undefined ? PROJECT_VAULT : environmentFile(env)));
}

/**
 * What to call the vault on a grant, whose file may be on another machine. A choice is passed on so that the daemon can
 * refuse one that is not the grant's, rather than serve staging's secrets to a program that asked for production's.
 * Only a choice that names no folder goes by the file's name alone.
 */
export function nameOnGrant(choice: VaultChoice): string | undefined {
  if (!withDefaults(choice).some(isExplicit)) return undefined;
  const { file, env } = topLayer(choice);
  const path = newVaultPath(choice);
  const isPlaced = existsSync(path) ? env === undefined : file !== undefined && dirname(file) !== ".";
  return isPlaced ? likelyVaultPath(path) : basename(path);
}

/** A package's `.env.vault` that goes unused, since the environment that was asked for lies further up, at `path`. */
export function passedOver({ env, cwd }: VaultChoice, path: string): string | undefined {
  if (env === undefined || dirname(path) === (cwd ?? workingFolder())) return undefined;
  const isBetween = (folder: string): boolean => folder.startsWith(dirname(path)) && folder !== dirname(path);
  const folders = [...upward(cwd ?? workingFolder())].filter(isBetween);
  return folders.map((folder) => join(folder, PROJECT_VAULT)).find(isThere);
}
