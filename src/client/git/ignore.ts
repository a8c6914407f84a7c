import { appendFileSync, existsSync, lstatSync, readFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { cannot, VaultError } from "../../base/errors.js";
import { isIgnored } from "./status.js";

/** Adds the lines that a file of git's, such as `.gitignore`, lacks. Gives those. */
export function appendLines(file: string, wanted: readonly string[]): string[] {
  try {
    if (lstatSync(file, { throwIfNoEntry: false })?.isSymbolicLink()) {
      throw new VaultError("FAILED", `${file} is a symbolic link, which git does not follow. Make it a file.`);
    }
    const text = existsSync(file) ? readFileSync(file, "utf8") : "";
    if (text.includes("\0")) throw new VaultError("FAILED", `Git cannot read ${file}. Save it as UTF-8.`);
    const present = text.split("\n").map((line) => line.trim().replace(/\s+/g, " "));
    const lines = wanted.filter((line) => !present.includes(line));
    const end = text.includes("\r\n") ? "\r\n" : "\n";
    if (lines.length > 0) appendFileSync(file, (/(^|\n)$/.test(text) ? "" : end) + lines.join(end) + end);
    return lines;
  } catch (error) {
    throw cannot(`write ${file}`, error);
  }
}

/** Has git ignore a local layer, also in a folder that is no repository yet. Gives the file that it changed, if any. */
export function ignoreLocalLayer(path: string): string | undefined {
  if (isIgnored(path)) return undefined;
  const [file, name] = [join(dirname(path), ".gitignore"), basename(path)];
  const pattern = /^\.env(\..+)?\.vault\.local$/.test(name)
    ? ".env*.vault.local"
    : `/${name.replace(/[\\*?[]/g, "\\$&").replace(/[\r\n]/g, "?")}`;
  return appendLines(file, [pattern]).length > 0 ? file : undefined;
}
