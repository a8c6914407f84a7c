import { appendFileSync, existsSync, lstatSync, readFileSync } from "node:fs";
import { isAbsolute, join, relative, sep } from "node:path";
import { cannot, VaultError } from "../../base/errors.js";
import { fields, git } from "./process.js";

const DRIVER = "env-vault";
const ATTRIBUTES = `merge=${DRIVER} diff=${DRIVER}`;
const USUAL_NAMES = [".env.vault", ".env.*.vault"];

/** Git runs its drivers through sh, on Windows too. */
function shellWord(path: string): string {
  return `'${path.replaceAll(sep, "/").replaceAll("'", "'\\''")}'`;
}

/** Editors start git without the user's PATH, while an upgrade of Node moves the files. So the command tries both. */
function launcher(node: string, script: string): string {
  const [program, file] = [shellWord(node), shellWord(script)];
  return `ev() { if test -x ${program} && test -f ${file}; then ${program} ${file} "$@"; else env-vault "$@"; fi; }; ev`;
}

/** Defines the drivers in the repository's config, which linked worktrees share and clones do not get. */
export function installDrivers(top: string, node: string, script: string): void {
  const command = launcher(node, script);
  const settings = {
    [`merge.${DRIVER}.name`]: "env-vault, secret by secret",
    // Git quotes %P itself.
    [`merge.${DRIVER}.driver`]: `${command.replaceAll("%", "%%")} git merge-driver -- %O %A %B %P`,
    // Among several common ancestors, this takes the one before them all. A half-merged one could hide a conflict.
    [`merge.${DRIVER}.recursive`]: "binary",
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
  try {
    if (lstatSync(file, { throwIfNoEntry: false })?.isSymbolicLink()) {
      throw new VaultError("FAILED", `${file} is a symbolic link, which git does not follow. Make it a file.`);
    }
    const text = existsSync(file) ? readFileSync(file, "utf8") : "";
    if (text.includes("\0")) throw new VaultError("FAILED", `Git cannot read ${file}. Save it as UTF-8.`);
    const present = text.split("\n").map((line) => line.trim().replace(/\s+/g, " "));
    const lines = patterns.map((pattern) => `${pattern} ${ATTRIBUTES}`).filter((line) => !present.includes(line));
    const end = text.includes("\r\n") ? "\r\n" : "\n";
    if (lines.length > 0) appendFileSync(file, (/(^|\n)$/.test(text) ? "" : end) + lines.join(end) + end);
    return lines;
  } catch (error) {
    throw cannot(`write ${file}`, error);
  }
}

/** Has `.gitattributes` name the drivers for the usual vault files, and for `vaults`. Gives whether it changed. */
export function assignDrivers(top: string, vaults: readonly string[]): boolean {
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
