import { MAX_NOTE_LENGTH } from "../../vault/limits.js";
import type { Collector, Comment } from "../formats/import/collector.js";
import { mayHoldSecret } from "./secrecy.js";

/** A note, and the lines that it was made of. */
export interface Note {
  text: string;
  lines: number[];
}

/** Comments on adjacent lines of their own form a block. One beside a value stands alone. */
function blocksOf(comments: readonly Comment[]): Comment[][] {
  const blocks: Comment[][] = [];
  for (const comment of comments) {
    const block = blocks.at(-1);
    const last = block?.at(-1);
    if (last?.line === comment.line - 1 && last.beside === undefined && comment.beside === undefined)
      block?.push(comment);
    else blocks.push([comment]);
  }
  return blocks;
}

/** A comment without the rules that are drawn around a heading. */
function undecorated(text: string): string {
  const start = text.search(/[^\s#*=~_-]/);
  if (start < 0) return "";
  if (text.includes("-----BEGIN ") || text.length > MAX_NOTE_LENGTH) return text.trim();
  return text
    .slice(start)
    .replace(/\s[\s#*=~_-]*$/, "")
    .replace(/\s+/g, " ");
}

/** The lines of a block that are safe to leave readable. */
function safeIn(block: readonly Comment[], name: string, known: readonly string[]): Comment[] {
  let isQuoted = false;
  let followsSecret = false;
  return block.filter((comment) => {
    const { text } = comment;
    // A value that was commented out may go on for several lines, each of which looks harmless.
    const continues = isQuoted || (followsSecret && !text.includes(" "));
    followsSecret = continues || text.length > MAX_NOTE_LENGTH || mayHoldSecret(comment, name, known);
    isQuoted = isQuoted ? !/["'`]$/.test(text) : /=\s*(["'`])(?!.*\1)/.test(text);
    return !followsSecret;
  });
}

/** Gives each comment to the name beside or below it. `withheld` has the lines of those that become no note. */
export function notesOf(file: Collector, known: readonly string[]): { notes: Map<string, Note>; withheld: number[] } {
  const notes = new Map<string, Note>();
  const assignments = [...file.assignments.values()].sort((a, b) => (a.line ?? 0) - (b.line ?? 0));
  const comments = file.comments.map((comment) => ({ ...comment, text: undecorated(comment.text) }));
  let next = 0;
  for (const whole of blocksOf(comments)) {
    const { line = 0, beside } = whole.at(-1) ?? {};
    while (next < assignments.length - 1 && (assignments[next]?.line ?? 0) < line) next++;
    const block = whole.filter(({ text }) => text !== "");
    const name = beside ?? assignments[next]?.name;
    if (name === undefined) continue;
    const safe = safeIn(block, name, known);
    // A block apart, with an assignment that was commented out, speaks of that one.
    const isAboutOther = safe.length < block.length && assignments[next]?.line !== line + 1;
    if (safe.length === 0 || isAboutOther) continue;
    const earlier = notes.get(name);
    const text = [...(earlier ? [earlier] : []), ...safe].map((each) => each.text).join(" ");
    if (text.length <= MAX_NOTE_LENGTH)
      notes.set(name, { text, lines: [...(earlier?.lines ?? []), ...safe.map((each) => each.line)] });
  }
  const taken = new Set([...notes.values()].flatMap(({ lines }) => lines));
  return { notes, withheld: comments.flatMap(({ line, text }) => (text === "" || taken.has(line) ? [] : line)) };
}
