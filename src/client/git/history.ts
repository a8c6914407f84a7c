import { existsSync, readFileSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import { VaultError } from "../../base/errors.js";
import type { Document } from "../../vault/file/document.js";
import { parse, vaultText } from "../../vault/file/format.js";
import { joinSides, splitMarkers } from "../../vault/merge/markers.js";
import type { Side, Sides } from "../../vault/merge/terms.js";
import { askGit } from "./process.js";

export function checksumIn(text: string): string | undefined {
  return /"checksum":\s*"([0-9a-f]{64})"/.exec(text)?.[1];
}

export function fileAt(path: string, commit: string): string | undefined {
  const bytes = askGit(dirname(path), ["cat-file", "blob", `${commit}:./${basename(path)}`]);
  return bytes && vaultText(bytes);
}

const MAX_ANCESTORS = 64;

function commitsIn(output: Buffer | string | undefined): string[] {
  return output?.toString().match(/^[0-9a-f]{40,}$/gm) ?? [];
}

/** The path of a file in git's own folder for the work tree that `path` is in. */
export function gitPath(path: string, name: string): string | undefined {
  const found = askGit(dirname(path), ["rev-parse", "--git-path", name]);
  return found && resolve(dirname(path), found.toString().replace(/\n$/, ""));
}

/** The commits that are being merged in. While `git merge` runs a driver, it names them only in the environment. */
function mergeHeads(path: string): string[] {
  const file = gitPath(path, "MERGE_HEAD");
  const named = Object.keys(process.env).flatMap(
    (name) => /^GITHEAD_([0-9a-f]+)$/i.exec(name)?.[1]?.toLowerCase() ?? [],
  );
  return [...named, ...commitsIn(file && existsSync(file) ? readFileSync(file) : undefined)];
}

/** The vault at the common ancestor of `one` and `others`. Where there are several, they are joined as an unfinished merge. */
export function ancestorOf(
  path: string,
  one: string,
  others: string[],
  budget = { left: MAX_ANCESTORS },
): string | undefined {
  const bases = commitsIn(askGit(dirname(path), ["merge-base", "--all", one, ...others]));
  return bases.reduce<string | undefined>((ours, commit, at) => {
    const theirs = fileAt(path, commit);
    if (ours === undefined || theirs === undefined || ours === theirs) return ours ?? theirs;
    if (budget.left-- === 0)
      throw new VaultError("FAILED", `The branches have over ${MAX_ANCESTORS} common ancestors of ${path}.`);
    return joinSides({ base: ancestorOf(path, commit, bases.slice(0, at), budget), ours, theirs });
  }, undefined);
}

/**
 * After a criss-cross, the ancestor that git hands over is not the real one: it cannot merge vaults by itself. This gives
 * the real one, if such a merge of these two sides is under way.
 */
export function crissCrossAncestor(
  path: string,
  { ours, theirs }: Sides<string>,
): { base: string | undefined } | undefined {
  const holds = (commit: string, text: string): boolean => checksumIn(fileAt(path, commit) ?? "") === checksumIn(text);
  const other = mergeHeads(path).find((commit) => holds(commit, theirs));
  if (other === undefined || !holds("HEAD", ours)) return undefined;
  const isCrissCross = commitsIn(askGit(dirname(path), ["merge-base", "--all", "HEAD", other])).length > 1;
  return isCrissCross ? { base: ancestorOf(path, "HEAD", [other]) } : undefined;
}

const LOG = ["--literal-pathspecs", "log", "-s", "--no-textconv", "--no-show-signature"];
const MOST_STATES = 100;

/** The commits that changed the file and that `selection` picks, each with its author, latest first. */
export function describeCommits(path: string, selection: string[]): string[] {
  const log = askGit(dirname(path), [...LOG, "--format=%h by %an, %as: %s", ...selection, "--", basename(path)]);
  return (log?.toString().split("\n") ?? []).filter(Boolean).map((line) => line.slice(0, 160));
}

/** The vault after each recent change to its recipients or its key, on any branch. None of it is authenticated. */
export function accessHistory(path: string): Document[] {
  const search = ["--format=%H", "--all", "--full-history", `-${MOST_STATES}`, '-G"type": ?"age"'];
  return commitsIn(askGit(dirname(path), [...LOG, ...search, "--", basename(path)])).flatMap((commit) => {
    try {
      return parse(fileAt(path, commit) ?? "", path);
    } catch {
      return [];
    }
  });
}

/** Each side's last commit, as far as git still tells. */
export function tipsOf(path: string): Partial<Record<Side, string>> {
  const exists = (name: string): boolean =>
    askGit(dirname(path), ["rev-parse", "--quiet", "--verify", name]) !== undefined;
  const theirs = ["MERGE_HEAD", "CHERRY_PICK_HEAD", "REVERT_HEAD", "REBASE_HEAD"].find(exists);
  if (theirs !== undefined) return { ours: "HEAD", theirs };
  // The markers may have been committed.
  const isMarkedMerge = exists("HEAD^2") && splitMarkers(fileAt(path, "HEAD") ?? "") !== undefined;
  return isMarkedMerge ? { ours: "HEAD^1", theirs: "HEAD^2" } : { ours: "HEAD" };
}
