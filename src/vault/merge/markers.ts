import type { Sides } from "./terms.js";

/** A file with conflict markers, read as each side would have it. */
export interface Marked {
  ours: string;
  theirs: string;
  /** Only in the diff3 styles. */
  base?: string;
  /** What follows the closing marker: a branch, or the commit that was being picked. */
  theirLabel: string;
}

const WHOLE_LABEL = "theirs (whole)";

/** Takes a file apart at its conflict markers. What git merged cleanly ends up in every side. */
export function splitMarkers(text: string): Marked | undefined {
  const lines = { ours: [] as string[], base: [] as string[], theirs: [] as string[] };
  let within: keyof typeof lines | undefined;
  let theirLabel: string | undefined;
  let hasBase = false;
  for (const line of text.split(/\r?\n/)) {
    const marker = /^([<|=>])\1{6,}(?: (.*))?$/.exec(line);
    if (!marker) {
      const unindented = line.replace(/^ (?= *[<|=>]{7})/, "");
      for (const side of within ? [lines[within]] : Object.values(lines)) side.push(unindented);
    } else if (marker[1] === "<") within = "ours";
    else if (marker[1] === "|") [within, hasBase] = ["base", true];
    else if (marker[1] === "=") within = "theirs";
    else [within, theirLabel] = [undefined, marker[2] ?? ""];
  }
  if (theirLabel === undefined) return undefined;
  const base = hasBase ? lines.base.join("\n") : undefined;
  return { ours: lines.ours.join("\n"), theirs: lines.theirs.join("\n"), base, theirLabel };
}

/**
 * An unfinished merge, as git and people know one: no command takes it for a vault. Each side is there whole, so it can
 * be finished even after it has been committed. The markers of a side that is unfinished itself are indented.
 */
export function joinSides({ base = "", ours, theirs }: Sides<string>): string {
  const section = (text: string): string => text.replace(/^(?= *[<|=>]{7})/gm, " ").replace(/(?<=[^\n])$/, "\n");
  return `<<<<<<< ours (run \`env-vault resolve\`)\n${section(ours)}||||||| base\n${section(base)}=======\n${section(theirs)}>>>>>>> ${WHOLE_LABEL}\n`;
}

/** The reverse of {@link joinSides}. Undefined for any other text, git's own markers included. */
export function wholeSides(text: string): Sides<string> | undefined {
  const marked = text.startsWith("<<<<<<< ") ? splitMarkers(text) : undefined;
  if (marked?.theirLabel !== WHOLE_LABEL) return undefined;
  return { base: marked.base?.trim() ? marked.base : undefined, ours: marked.ours, theirs: marked.theirs };
}
