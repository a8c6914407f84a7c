import { existsSync, readFileSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import { VaultError } from "../../base/errors.js";
import type { Document } from "../../vault/file/document.js";
import { parse, vaultText } from "../../vault/file/format.js";
import { joinSides } from "../../vault/merge/markers.js";
import type { Sides } from "../../vault/merge/terms.js";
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

/** The vault as a commit has it, unauthenticated. Undefined if it has none that can be read. */
export function documentAt(path: string, commit: string): Document | undefined {
  try {
    return parse(fileAt(path, commit) ?? "", path);
  } catch {
    return undefined;
  }
}

/** A commit that changed the file. */
export interface Commit {
  id: string;
  parents: string[];
  /** Its short id, author, date and subject. */
  description: string;
}

const MOST_COMMITS = 200;

/** The recent commits that changed the file and that `selection` picks, latest first. */
export function commitsOf(path: string, selection: string[]): Commit[] {
  const log = ["--literal-pathspecs", "log", "-s", "--no-textconv", "--no-show-signature", `-${MOST_COMMITS}`];
  const format = "--format=%H %P|%h by %an, %as: %s";
  const output = askGit(dirname(path), [...log, format, ...selection, "--", basename(path)])?.toString() ?? "";
  return output.split("\n").flatMap((line) => {
    const [, id, parents = "", description = ""] = /^(\w+) ([\w ]*)\|(.{0,160})/s.exec(line) ?? [];
    return id === undefined ? [] : { id, parents: parents.split(" ").filter(Boolean), description };
  });
}
