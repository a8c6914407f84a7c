// Paths as people read and type them.

import { sep } from "node:path";
import { homeFolder } from "./folders.js";
import { workingFolder } from "./surroundings.js";

/** `text` with its paths as a person would write them: from the working directory, or from `~`. */
export function shorten(text: string): string {
  const replace = (within: string, folder: string, short: string): string =>
    folder.endsWith(sep) ? within : ` ${within}`.replaceAll(` ${folder}${sep}`, ` ${short}`).slice(1);
  try {
    const [here, home] = [workingFolder(), homeFolder()];
    return replace(here === home ? text : replace(text, here, ""), home, `~${sep}`);
  } catch {
    return text;
  }
}

/** `path` as one word of a command that the user will type. */
export function shellWord(path: string): string {
  if (process.platform === "win32") return /^[\w:\\./-]+$/.test(path) ? path : `"${path}"`;
  return /^[\w@%+:,./-]+$/.test(path) ? path : `'${path.replaceAll("'", "'\\''")}'`;
}
