// What a migration means for git.

import { join, relative } from "node:path";
import { appendLines, ignoreLocalLayer } from "../git/ignore.js";
import { askGit } from "../git/process.js";
import { isIgnored, isTracked } from "../git/status.js";
import { isBackup } from "./files.js";
import type { Plan } from "./plan.js";

export function isRepository(folder: string): boolean {
  return askGit(folder, ["rev-parse", "--show-toplevel"]) !== undefined;
}

/** A warning for each plaintext file that git has, or once had. */
export function historyWarnings({ folder, moves }: Plan): string[] {
  return moves.flatMap(({ file: { name, path } }) => {
    const commit = askGit(folder, ["--literal-pathspecs", "rev-list", "--all", "--full-history", "-1", "--", name]);
    const untrack = isTracked(path) ? ` Git still tracks it: run \`git rm --cached ${name}\`.` : "";
    if (!commit?.length) return untrack ? `${name} is staged.${untrack}` : [];
    return `${name} is in git's history, where deleting it changes nothing. Change its secrets at their source.${untrack}`;
  });
}

/** Has git ignore the plaintext and the local layers, and see the shared vaults. Gives what it did and could not do. */
export function mendIgnores({ folder, vaults, moves, others }: Plan): { changed: boolean; warnings: string[] } {
  const canAsk = isRepository(folder);
  const plaintext = [
    ...moves.map(({ file }) => file.path),
    ...others.filter(isBackup).map((name) => join(folder, name)),
  ];
  const locals = moves.flatMap(({ file, target }) => (file.isLocal ? target : []));
  const added = appendLines(join(folder, ".gitignore"), [
    ...plaintext.filter((path) => !isIgnored(path)).map((path) => relative(folder, path)),
    // Before there is a repository, git cannot say what a line such as `.env*` would hide.
    ...vaults.filter((path) => !canAsk || isIgnored(path)).map((path) => `!${relative(folder, path)}`),
  ]);
  const changed = [...added, ...locals.flatMap((path) => ignoreLocalLayer(path) ?? [])].length > 0;
  const advice = (path: string): string => `\`git check-ignore -v ${relative(folder, path)}\` names the rule.`;
  const exposed = canAsk ? [...plaintext, ...locals].filter((path) => !isIgnored(path) && !isTracked(path)) : [];
  const warnings = [
    ...exposed.map((path) => `Git still does not ignore ${path}. ${advice(path)}`),
    ...vaults.filter(isIgnored).map((path) => `Git still ignores ${path}, so it is not shared. ${advice(path)}`),
  ];
  return { changed, warnings };
}
