// The syntax of a reference. It works on bytes, since the text around the names is as secret as any value.
import { VaultError } from "../../base/errors.js";
import { Secret } from "../../base/secret.js";
import { MAX_NAME_LENGTH, MAX_REFERRED_NAMES } from "../limits.js";
import { isName } from "./names.js";

/** `${NAME}`, with its filter and its default. */
export interface Insertion {
  name: string;
  /** Where the name is in the template. */
  start: number;
  /** `|url`: percent-encode the value. */
  url: boolean;
  /** What stands in for a missing value: after `:-` for an empty one too, and after `=` not. */
  fallback?: { ifEmpty: boolean; parts: Part[] };
}

/** Literal bytes, which are a view of the template, or an insertion. */
export type Part = Uint8Array | Insertion;

const [DOLLAR, OPEN, CLOSE] = [0x24, 0x7b, 0x7d];
const MAX_NESTING = 16;
const URL_FILTER = "|url";

class Parser {
  #at = 0;
  readonly #owner: string;
  readonly #bytes: Uint8Array;

  constructor(owner: string, bytes: Uint8Array) {
    this.#owner = owner;
    this.#bytes = bytes;
  }

  /** Reads to the end, or within a default to its closing brace. */
  parts(depth: number): Part[] {
    const bytes = this.#bytes;
    const parts: Part[] = [];
    let start = this.#at;
    while (this.#at < bytes.length && !(depth > 0 && bytes[this.#at] === CLOSE)) {
      const run = this.#at;
      while (bytes[this.#at] === DOLLAR) this.#at++;
      const dollars = this.#at - run;
      if (dollars === 0) this.#at++;
      if (dollars === 0 || bytes[this.#at] !== OPEN) continue;
      // Before a brace, each pair of dollars stands for one. An odd one opens an insertion.
      parts.push(bytes.subarray(start, run + (dollars >> 1)));
      if (dollars % 2 === 1) parts.push(this.#insertion(depth));
      start = this.#at;
    }
    parts.push(bytes.subarray(start, this.#at));
    return parts;
  }

  #insertion(depth: number): Insertion {
    const start = ++this.#at;
    const refuse = (problem: string): VaultError =>
      new VaultError("INVALID", `The reference ${this.#owner} has a \${ at byte ${start - 1} ${problem}.`, {
        names: [this.#owner],
      });
    while (this.#at - start <= MAX_NAME_LENGTH && /[\w./-]/.test(String.fromCharCode(this.#bytes[this.#at] ?? 0)))
      this.#at++;
    const name = String.fromCharCode(...this.#bytes.subarray(start, this.#at));
    if (!isName(name)) throw refuse("with no name after it. Write $${ for a literal ${");
    const insertion: Insertion = { name, start, url: this.#take(URL_FILTER) };
    const ifEmpty = this.#take(":-");
    if (ifEmpty || this.#take("=")) {
      if (depth === MAX_NESTING) throw refuse(`within ${MAX_NESTING} others, which is the limit`);
      insertion.fallback = { ifEmpty, parts: this.parts(depth + 1) };
      if (this.#has(URL_FILTER, this.#at - URL_FILTER.length))
        throw refuse("with |url after its default. Write ${NAME|url:-default}");
    }
    if (this.#take("}")) return insertion;
    throw refuse("that is not ${NAME}, ${NAME|url}, ${NAME:-default} or ${NAME=default}. Write $${ for a literal ${");
  }

  #has(text: string, at: number): boolean {
    return [...text].every((character, index) => this.#bytes[at + index] === character.charCodeAt(0));
  }

  #take(text: string): boolean {
    const found = this.#has(text, this.#at);
    if (found) this.#at += text.length;
    return found;
  }
}

/** The parts of the reference called `owner`. An error gives the place of a fault, and never quotes it. */
export function parseReference(owner: string, template: Uint8Array): Part[] {
  return new Parser(owner, template).parts(0);
}

/** Every insertion in order, with whether the reference can do without its name. */
function* insertionsIn(parts: Part[], inDefault = false): Generator<Insertion & { optional: boolean }> {
  for (const part of parts) {
    if (part instanceof Uint8Array) continue;
    yield { ...part, optional: inDefault || part.fallback !== undefined };
    if (part.fallback) yield* insertionsIn(part.fallback.parts, true);
  }
}

/** Checks a template, and gives the mark that the file keeps beside it: its names, each with `?` if it may be missing. */
export function markOf(owner: string, template: Uint8Array): string[] {
  const optional = new Map<string, boolean>();
  for (const each of insertionsIn(parseReference(owner, template))) {
    optional.set(each.name, each.optional && (optional.get(each.name) ?? true));
  }
  if (optional.size > MAX_REFERRED_NAMES) {
    throw new VaultError(
      "INVALID",
      `The reference ${owner} has ${optional.size} names. The limit is ${MAX_REFERRED_NAMES}.`,
    );
  }
  return [...optional].map(([name, mayLack]) => (mayLack ? `${name}?` : name)).sort();
}

/** The names in a mark. */
export function namesIn(mark: readonly string[] = []): string[] {
  return mark.map((name) => name.replace(/\?$/, ""));
}

/** `template` with `to` wherever it refers to `from`. */
export function retarget(owner: string, template: Uint8Array, from: string, to: string): Secret {
  const pieces: Uint8Array[] = [];
  let done = 0;
  for (const { name, start } of insertionsIn(parseReference(owner, template))) {
    if (name !== from) continue;
    pieces.push(template.subarray(done, start), Buffer.from(to));
    done = start + from.length;
  }
  return Secret.join([...pieces, template.subarray(done)]);
}
