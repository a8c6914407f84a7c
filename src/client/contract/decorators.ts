// The syntax of @env-spec's decorators. They are only ever read: nothing in them is evaluated.

import type { Comment } from "../formats/import/collector.js";

/** `@name`, `@name=value` or `@name(arguments)`. */
export interface Decorator {
  name: string;
  line: number;
  /** What follows the name, as typed: nothing, `=value` or `(arguments)`. */
  tail: string;
  /** False if a bracket or a quote in it is never closed. */
  isClosed: boolean;
  /** Whether words follow it that are neither a decorator nor a comment. */
  hasSurplus: boolean;
}

/** A quoted string or a /pattern/, at the start of a value. */
const LITERAL = /(["'`])(?:\\.|(?!\1).)*\1|\/(?:\\.|[^/\n])+\/[a-z]*(?=\s*[,)])/y;

/** Where the value that starts at `from` ends: at the first `stop` outside brackets and quotes. -1 if one stays open. */
function endOfValue(text: string, from: number, stop: RegExp): number {
  let depth = 0;
  let at = from;
  for (; at < text.length && (depth > 0 || !stop.test(text.charAt(at))); at++) {
    const character = text.charAt(at);
    if ("([{".includes(character)) depth++;
    else if (")]}".includes(character)) depth--;
    else if ("\"'`/".includes(character) && (at === from || /[\s=,([{]/.test(text.charAt(at - 1)))) {
      LITERAL.lastIndex = at;
      if (LITERAL.test(text)) at = LITERAL.lastIndex - 1;
      else if (character !== "/") return -1;
    }
  }
  return depth > 0 ? -1 : at;
}

/** Parts a block of comments into decorators and prose. As in varlock, a line of decorators starts with one. */
export function readBlock(block: readonly Comment[]): { decorators: Decorator[]; prose: Comment[] } {
  const decorators: Decorator[] = [];
  const prose: Comment[] = [];
  for (let index = 0; index < block.length; index++) {
    const comment = block[index] as Comment;
    // With a slash, it is the name of a package.
    if (!/^\s*@[A-Za-z]\w*(?![\w/])/.test(comment.text)) {
      prose.push(comment);
      continue;
    }
    // Brackets may run over the lines that follow.
    let rest = block
      .slice(index)
      .map(({ text }) => text.trim())
      .join("\n");
    for (let name = /^@(\w+)/.exec(rest)?.[1]; name; name = /^@(\w+)/.exec(rest)?.[1]) {
      const end = endOfValue(rest, name.length + 1, /\s/);
      const tail = end < 0 ? "" : rest.slice(name.length + 1, end);
      rest = end < 0 ? "" : rest.slice(end).replace(/^[^\S\n]+/, "");
      const { line } = block[index] as Comment;
      decorators.push({ name, line, tail, isClosed: end >= 0, hasSurplus: !/^(?:@\w|#|\n|$)/.test(rest) });
      index += tail.split("\n").length - 1;
      // A decorator after stray words still counts.
      rest = rest.replace(/^(?![@#])[^\n]*?\s(?=@\w)/, (words) => (words.includes("\n") ? words : ""));
    }
  }
  return { decorators, prose };
}

/** `name` or `name(a, b)`, with each argument as typed. Undefined for anything else. */
export function readCall(text: string): { name: string; args: string[] } | undefined {
  const [, name, inner = ""] = /^([\w-]+)(?:\((.*)\))?$/s.exec(text) ?? [];
  if (name === undefined) return undefined;
  const args: string[] = [];
  for (let at = 0; at < inner.length; ) {
    const end = endOfValue(`${inner},`, at, /,/);
    if (end < 0) return undefined;
    args.push(inner.slice(at, end).trim());
    at = end + 1;
  }
  return { name, args: args.filter((arg) => arg !== "") };
}

/** The text that a value stands for. Undefined for one that varlock would compute, such as `$OTHER` or `if(...)`. */
export function literal(typed: string): string | undefined {
  const [, quote, body = ""] = /^(["'`])(.*)\1$/s.exec(typed) ?? [];
  if (quote) return body.replaceAll(`\\${quote}`, quote);
  return /^\$|^\w+\(/.test(typed) ? undefined : typed;
}
