import { basename, dirname } from "node:path";
import { VaultError } from "../../base/errors.js";
import { parse, vaultText } from "../../vault/file/format.js";
import { joinSides, type Marked, splitMarkers, wholeSides } from "../../vault/merge/markers.js";
import { SIDE_LABELS, type Sides } from "../../vault/merge/terms.js";
import { ancestorOf, checksumIn, crissCrossAncestor, fileAt } from "./history.js";
import { askGit, fields, git } from "./process.js";

/** A conflict in one vault file. */
export interface Unmerged {
  sides: Sides<string>;
  /** Whether git's index has it as a conflict too. */
  inIndex: boolean;
}

function isWhole(text: string): boolean {
  try {
    parse(text, "");
    return true;
  } catch {
    return false;
  }
}

function fromIndex(path: string): Sides<string> | undefined {
  const folder = dirname(path);
  const stages = new Map<string | undefined, string>();
  for (const field of fields(askGit(folder, ["--literal-pathspecs", "ls-files", "-uz", "--", basename(path)]))) {
    const [, blob = "", stage] = field.toString().split(/\s/);
    stages.set(stage, vaultText(git(folder, ["cat-file", "blob", blob])));
  }
  if (stages.size === 0) return undefined;
  const [base, ours, theirs] = ["1", "2", "3"].map((stage) => stages.get(stage));
  if (ours !== undefined && theirs !== undefined) return { base, ours, theirs };
  throw new VaultError(
    "FAILED",
    `One side deleted or moved ${path}. Keep it with \`git add\`, or drop it with \`git rm\`.`,
  );
}

/** The commit that wrote the state which `view` has the checksum of, with that state. */
function findInHistory(path: string, view: string): { commit: string; text: string } | undefined {
  const checksum = checksumIn(view);
  if (!checksum) return undefined;
  const search = ["log", "--all", "--reflog", "--full-history", "-m", "-s", "--no-textconv", "--no-show-signature"];
  const args = ["--literal-pathspecs", ...search, "--format=%H", `-S${checksum}`, "--", basename(path)];
  for (const commit of new Set(
    askGit(dirname(path), args)
      ?.toString()
      .match(/^[0-9a-f]{40,}$/gm)
      ?.reverse(),
  )) {
    const text = fileAt(path, commit);
    if (text !== undefined && checksumIn(text) === checksum && isWhole(text)) return { commit, text };
  }
  return undefined;
}

/**
 * Between the markers, a side is mixed with the other's clean changes and no longer matches its MAC. Its checksum is
 * there, though, and finds the real one in the history.
 */
function fromMarkers(path: string, marked: Marked): Sides<string> {
  const recover = (side: "ours" | "theirs"): { commit?: string; text: string } => {
    const found = findInHistory(path, marked[side]) ?? (isWhole(marked[side]) ? { text: marked[side] } : undefined);
    if (found) return found;
    const cause = `its markers hold only part of ${SIDE_LABELS[side]}, and git's history here lacks the rest`;
    throw new VaultError("DAMAGED", `Cannot resolve ${path}: ${cause}. Fetch both branches, or merge them again.`);
  };
  const [ours, theirs] = [recover("ours"), recover("theirs")];
  const ancestor = (): string | undefined => {
    const picked = /^([0-9a-f]{7,})(?: \(|\.\.\. )/.exec(marked.theirLabel)?.[1];
    if (picked && theirs.commit) return fileAt(path, `${theirs.commit}^`);
    return ours.commit && theirs.commit ? ancestorOf(path, ours.commit, [theirs.commit]) : undefined;
  };
  const shown = marked.base && (isWhole(marked.base) ? marked.base : findInHistory(path, marked.base)?.text);
  return { base: shown || ancestor(), ours: ours.text, theirs: theirs.text };
}

/** The sides that git gave, with the real common ancestor. */
export function withRealAncestor(path: string, sides: Sides<string>): Sides<string> {
  const real = crissCrossAncestor(path, sides);
  if (real) return { ...sides, ...real };
  // Git merged several ancestors as text, and its markers lead back to them.
  const marked = sides.base && !wholeSides(sides.base) ? splitMarkers(sides.base) : undefined;
  return marked ? { ...sides, base: joinSides(fromMarkers(path, marked)) } : sides;
}

/** The sides of the conflict in the vault at `path`, which holds `content`. Undefined if there is none. */
export function findConflict(path: string, content: Uint8Array): Unmerged | undefined {
  const text = vaultText(content);
  const staged = fromIndex(path);
  const inIndex = staged !== undefined;
  const whole = wholeSides(text);
  if (whole) return { sides: withRealAncestor(path, whole), inIndex };
  if (!staged) {
    const marked = splitMarkers(text);
    return marked && { sides: fromMarkers(path, marked), inIndex };
  }
  if (isWhole(text) && Object.values(staged).every((side) => checksumIn(side ?? "") !== checksumIn(text))) {
    const advice = "Keep it as it is with `git add`, or drop those changes and start over with `git checkout --ours`";
    throw new VaultError(
      "FAILED",
      `${path} was written after the merge stopped, and resolving would undo that. ${advice}.`,
    );
  }
  return { sides: withRealAncestor(path, staged), inIndex };
}

/** Tells git that the conflict is settled. */
export function markResolved(path: string): void {
  git(dirname(path), ["--literal-pathspecs", "add", "--force", "--", basename(path)]);
}

/** The files that git has as conflicts, from `cwd`. */
export function unmergedFiles(cwd: string): string[] {
  const listed = fields(askGit(cwd, ["ls-files", "-uz", "--", ":/"]));
  return [...new Set(listed.map((field) => field.toString().replace(/^[^\t]*\t/, "")))];
}
