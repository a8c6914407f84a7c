import { dirname } from "node:path";
import { splitMarkers } from "../../vault/merge/markers.js";
import type { Conflict, Side } from "../../vault/merge/terms.js";
import { attributesOf, findEntry } from "../../vault/secrets/entries.js";
import { commitsOf, documentAt, fileAt } from "./history.js";
import { askGit } from "./process.js";

/** Each side's last commit, as far as git still tells. */
function tipsOf(path: string): Partial<Record<Side, string>> {
  const exists = (name: string): boolean =>
    askGit(dirname(path), ["rev-parse", "--quiet", "--verify", name]) !== undefined;
  const theirs = ["MERGE_HEAD", "CHERRY_PICK_HEAD", "REVERT_HEAD", "REBASE_HEAD"].find(exists);
  if (theirs !== undefined) return { ours: "HEAD", theirs };
  // The markers may have been committed.
  const isMarkedMerge = exists("HEAD^2") && splitMarkers(fileAt(path, "HEAD") ?? "") !== undefined;
  return isMarkedMerge ? { ours: "HEAD^1", theirs: "HEAD^2" } : { ours: "HEAD" };
}

/** For each of `conflicts`, the commit in which each side last changed that secret, where git can tell. */
export function authorsOf(path: string, conflicts: readonly Conflict[]): Partial<Record<Side, string>>[] {
  if (conflicts.length === 0) return [];
  const states = new Map<string, string[]>();
  // What a rotation leaves alone, since that changes every line.
  const statesAt = (commit: string): string[] => {
    const known = states.get(commit);
    if (known) return known;
    const document = documentAt(path, commit);
    const stateOf = (name: string | undefined): unknown => {
      const entry = document && name !== undefined ? findEntry(document, name) : undefined;
      const { updated, renamed, expires } = entry?.versions[0] ?? {};
      return entry && [updated, renamed, expires, attributesOf(entry)];
    };
    const found = conflicts.map(({ name, ours, theirs }) =>
      JSON.stringify([name, ours.renamedFrom ?? theirs.renamedFrom].map(stateOf)),
    );
    states.set(commit, found);
    return found;
  };
  const tips = tipsOf(path);
  const logs = {
    ours: commitsOf(path, [tips.ours ?? "HEAD"]),
    theirs: tips.theirs ? commitsOf(path, [tips.theirs]) : [],
  };
  return conflicts.map((_, at) => {
    const last = (side: Side): string | undefined =>
      logs[side].find(({ id, parents }) => parents.every((parent) => statesAt(parent)[at] !== statesAt(id)[at]))
        ?.description;
    return { ours: last("ours"), theirs: last("theirs") };
  });
}
