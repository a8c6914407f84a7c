import { readFileSync, realpathSync } from "node:fs";
import { basename, dirname, join, relative, resolve } from "node:path";
import { statsOf } from "./one-look.js";

function commonFolderOf(top: string): string {
  const own = resolve(top, readFileSync(join(top, ".git"), "utf8").replace(/^gitdir: |\s+$/g, ""));
  // A submodule has such a file too, but no common folder.
  return realpathSync.native(resolve(own, readFileSync(join(own, "commondir"), "utf8").trim()));
}

/** The same path for a file in every linked worktree of one git repository: where it is in the main one. */
export function mainWorktreePath(path: string): string {
  try {
    for (let top = dirname(path); top !== dirname(top); top = dirname(top)) {
      const stats = statsOf(join(top, ".git"));
      if (!stats) continue;
      const common = stats.isFile() ? commonFolderOf(top) : undefined;
      if (common === undefined) return path;
      return join(basename(common) === ".git" ? dirname(common) : common, relative(top, path));
    }
  } catch {
    // It is in no linked worktree.
  }
  return path;
}
