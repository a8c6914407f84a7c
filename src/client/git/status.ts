import { basename, dirname, resolve } from "node:path";
import { askGit } from "./process.js";

function gitSays(question: string[], path: string): boolean {
  return askGit(dirname(resolve(path)), [...question, "--", basename(path)]) !== undefined;
}

/** False also outside a repository, and without git. */
export function isTracked(path: string): boolean {
  return gitSays(["--literal-pathspecs", "ls-files", "--error-unmatch"], path);
}

export function isIgnored(path: string): boolean {
  return gitSays(["check-ignore", "--quiet"], path);
}
