// The hook file may be committed, or shared by many repositories, so its line names nothing of this machine. What it
// runs is an alias in this clone's config.

import { lstatSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from "node:path";
import { cannot, VaultError } from "../../base/errors.js";
import { askGit, git, workTree } from "./process.js";
import { launcher } from "./setup.js";

const ALIAS = "env-vault-scan";
const VAULTS = "env-vault.scan";
const LINE = `if git config alias.${ALIAS} >/dev/null; then git ${ALIAS} || exit; fi`;

/** A vault that is missing on this branch has nothing to look for. */
function scanEach(): string {
  const loop = `while IFS= read -r vault; do test ! -e "$vault" || ev scan --staged -f "$vault" </dev/null || exit; done`;
  return `!${launcher()} git config --get-all ${VAULTS} | ${loop}`;
}

/** Husky generates the folder that git is pointed at, and keeps the user's hooks one level up. */
function hookFile(top: string): { path: string; isHusky: boolean } {
  const folder = resolve(top, git(top, ["rev-parse", "--git-path", "hooks"]).toString().replace(/\n$/, ""));
  const isHusky = basename(folder) === "_" && basename(dirname(folder)) === ".husky";
  return { path: join(isHusky ? dirname(folder) : folder, "pre-commit"), isHusky };
}

/** Puts our line first, where no `exec` or `exit` of the hook's own can skip it. */
function addLine(path: string, isHusky: boolean): void {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  if (!stats) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, `#!/bin/sh\n${LINE}\n`, { mode: 0o755, flag: "wx" });
    return;
  }
  const text = readFileSync(path, "latin1");
  const shebang = /^#!.*\n?/.exec(text)?.[0] ?? "";
  const refuse = (fact: string, advice: string): never => {
    throw new VaultError("FAILED", `${path} ${fact}, and was left as it is. ${advice}.`);
  };
  if (!isHusky && process.platform !== "win32" && !(stats.mode & 0o100))
    refuse("is not executable", "Make it so or remove it, and run this again");
  if (text.includes(ALIAS)) return;
  const isShell = shebang ? /[/ ](?:ba|da|z|k)?sh\b/.test(shebang) : !text.includes("\0");
  if (!stats.isFile() || !isShell) refuse("is a link or no shell script", `Have it run \`git ${ALIAS}\``);
  writeFileSync(path, `${shebang && `${shebang.trimEnd()}\n`}${LINE}\n${text.slice(shebang.length)}`, "latin1");
}

/** Has each commit in the clone around `folder` scanned for the values of `vaults`. Gives the hook's path. */
export function installPreCommit(folder: string, vaults: readonly string[]): string {
  const top = workTree(folder);
  const listed = askGit(top, ["config", "--local", "--get-all", VAULTS])?.toString().split("\n") ?? [];
  for (const vault of vaults) {
    const within = relative(top, vault);
    const path = (within.startsWith("..") || isAbsolute(within) ? vault : within).replaceAll(sep, "/");
    if (!listed.includes(path)) git(top, ["config", "--local", "--add", VAULTS, path]);
  }
  git(top, ["config", "--local", "--replace-all", `alias.${ALIAS}`, scanEach()]);
  const { path, isHusky } = hookFile(top);
  try {
    addLine(path, isHusky);
  } catch (error) {
    throw cannot(`write ${path}`, error);
  }
  return path;
}
