import { readdirSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import { likelyVaultPath } from "../../vault/file/path.js";
import { askGit, fields } from "./process.js";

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

/** The real paths of the vaults in `folder`, and of those that git knows of in its repository. */
export function projectVaults(folder: string): string[] {
  const known = fields(
    askGit(folder, ["ls-files", "-z", "--cached", "--others", "--exclude-standard", "--", ":/*.vault"]),
  );
  const here = readdirSync(folder).filter((file) => file.endsWith(".vault"));
  return [...new Set([...here, ...known.map(String)].map((file) => likelyVaultPath(resolve(folder, file))))];
}
