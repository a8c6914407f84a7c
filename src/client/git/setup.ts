import { realpathSync } from "node:fs";
import { isAbsolute, join, relative, sep } from "node:path";
import { VaultError } from "../../base/errors.js";
import { appendLines } from "./ignore.js";
import { askGit, fields, git, workTree } from "./process.js";

const DRIVER = "env-vault";
const ATTRIBUTES = `merge=${DRIVER} diff=${DRIVER}`;
/**
 * How git merges several common ancestors. As text they always conflict, so the result is like neither side, and git has
 * to run the driver. The first release had `binary`, with which it may take an older state for the ancestor.
 */
const RECURSIVE = `merge.${DRIVER}.recursive`;
/** If the driver could not even start, git would leave our side in place, looking like the result. */
const MARK = "{ grep -q '^<<<<<<< ' %A || git merge-file -L ours -L base -L theirs %A %O %B; exit 1; }";
const USUAL_NAMES = [".env.vault", ".env.*.vault"];

/** Git runs its drivers through sh, on Windows too. */
export function shellWord(path: string): string {
  return `'${path.replaceAll(sep, "/").replaceAll("'", "'\\''")}'`;
}

/** Defines `ev`. Editors start git without the user's PATH, while an upgrade of Node moves the files, so it tries both. */
export function launcher(): string {
  const [program, file] = [shellWord(process.execPath), shellWord(join(import.meta.dirname, "env-vault.cjs"))];
  return `ev() { if test -x ${program} && test -f ${file}; then ${program} ${file} "$@"; else env-vault "$@"; fi; };`;
}

/** Defines the drivers in the repository's config, which linked worktrees share and clones do not get. */
function installDrivers(top: string): void {
  const command = `${launcher()} ev`;
  const settings = {
    [`merge.${DRIVER}.name`]: "env-vault, secret by secret",
    // Git quotes %P itself.
    [`merge.${DRIVER}.driver`]: `${command.replaceAll("%", "%%")} git merge-driver -- %O %A %B %P || ${MARK}`,
    [RECURSIVE]: "text",
    [`diff.${DRIVER}.textconv`]: `${command} git textconv --`,
  };
  for (const [key, value] of Object.entries(settings)) git(top, ["config", "--local", "--replace-all", key, value]);
}

/** A pattern for exactly one file. The quoting is C's, with which JSON's agrees on all that a usual path holds. */
function patternFor(path: string): string {
  const pattern = `/${path.replace(/[\\*?[]/g, "\\$&")}`;
  return /[\s"]/.test(pattern) ? JSON.stringify(pattern) : pattern;
}

function usesDrivers(top: string, path: string): boolean {
  const answers = fields(git(top, ["check-attr", "-z", "merge", "diff", "--", path])).map(String);
  return answers[2] === DRIVER && answers[5] === DRIVER;
}

function append(file: string, patterns: string[]): string[] {
  return appendLines(
    file,
    patterns.map((pattern) => `${pattern} ${ATTRIBUTES}`),
  );
}

/** Has `.gitattributes` name the drivers for the usual vault files, and for `vaults`. Gives whether it changed. */
function assignDrivers(top: string, vaults: readonly string[]): boolean {
  const file = join(top, ".gitattributes");
  const added = append(file, USUAL_NAMES);
  for (const vault of vaults) {
    const path = relative(top, vault).replaceAll(sep, "/");
    if (path.startsWith("../") || isAbsolute(path)) continue;
    if (!usesDrivers(top, path)) added.push(...append(file, [patternFor(path)]));
    if (!usesDrivers(top, path)) {
      const advice = "Look for it in .git/info/attributes and in each .gitattributes on the way to the file";
      throw new VaultError("FAILED", `Another rule sets the merge or diff attribute of ${vault}. ${advice}.`);
    }
  }
  return added.length > 0;
}

/** Replaces the config that the first release wrote, which may name a copy of that release that is still on disk. */
export function upgradeDrivers(folder: string): void {
  if (askGit(folder, ["config", "--local", RECURSIVE])?.toString().trim() !== "binary") return;
  try {
    installDrivers(folder);
  } catch {
    // The config is read-only or in use. The next command tries again.
  }
}

/** Has the repository around `folder` use this program for its vaults. Gives whether `.gitattributes` changed. */
export function setUpGit(folder: string, vaults: readonly string[]): boolean {
  const top = realpathSync.native(workTree(folder));
  installDrivers(top);
  return assignDrivers(top, vaults);
}
