// How .env files spell references. The vault's own syntax is in vault/secrets/template.ts.

/** `$NAME`, `${NAME}`, `${NAME:-default}` or `${NAME-default}`. */
export interface Use {
  name: string;
  typed: string;
  fallback?: { ifEmpty: boolean; pieces: Piece[] };
}

/** Literal text, or the use of a name. */
export type Piece = string | Use;

/** What is notable in a spelling, whichever names are defined. */
export type Feature = "escape" | "dollars" | "command" | "operator" | "stray";

/** As deep as a template's defaults go. */
const MAX_NESTING = 16;
const TOKEN = /\\\$|\$\$+|\$[({]|\$[A-Za-z_]\w*|\$/g;
const BRACED = /^\$\{(\w[\w.]*)(?:(:?-)(.*))?\}$/s;

/** The offset after the bracket that closes the one at `open`, or else the end. */
function pastBracket(text: string, open: number): number {
  const closing = text[open] === "(" ? ")" : "}";
  for (let at = open, depth = 0; at < text.length; at++) {
    if (text[at] === text[open]) depth++;
    else if (text[at] === closing && --depth === 0) return at + 1;
  }
  return text.length;
}

/** Splits a value into text and uses. What has no exact reading stays text, and `note` hears why. */
export function readSpelling(text: string, note: (feature: Feature) => void, depth = 0): Piece[] {
  const kept = (feature: Feature, literal: string): string => {
    note(feature);
    return literal;
  };
  const pieceOf = (typed: string): Piece => {
    if (typed === "\\$") return kept("escape", "$");
    if (typed === "$") return kept("stray", typed);
    if (typed[1] === "$") return kept("dollars", typed);
    if (typed[1] === "(") return kept("command", typed);
    if (typed[1] !== "{") return { name: typed.slice(1), typed };
    const [, name, operator, rest = ""] = BRACED.exec(typed) ?? [];
    if (name === undefined || (operator && depth === MAX_NESTING)) return kept("operator", typed);
    if (!operator) return { name, typed };
    return { name, typed, fallback: { ifEmpty: operator === ":-", pieces: readSpelling(rest, note, depth + 1) } };
  };

  const pieces: Piece[] = [];
  let done = 0;
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    if (index < done) continue;
    const end = /[({]/.test(token) ? pastBracket(text, index + 1) : index + token.length;
    pieces.push(text.slice(done, index), pieceOf(text.slice(index, end)));
    done = end;
  }
  return [...pieces, text.slice(done)];
}

/** Every use, with those in defaults. */
export function usesIn(pieces: readonly Piece[]): Use[] {
  return pieces.flatMap((piece) => (typeof piece === "string" ? [] : [piece, ...usesIn(piece.fallback?.pieces ?? [])]));
}

/** The text between the uses. */
export function literalOf(pieces: readonly Piece[]): string {
  return pieces.filter((piece) => typeof piece === "string").join("");
}

/** The same pieces in the vault's syntax. */
export function toTemplate(pieces: readonly Piece[]): string {
  // Dollars are doubled wherever a brace follows them, be it a literal one or that of the next use.
  const escaped = (text: string, beforeUse: boolean): string =>
    text.replace(/\$+/g, (run, at: number) => {
      const next = text[at + run.length];
      return next === "{" || (next === undefined && beforeUse) ? run + run : run;
    });
  let [template, text] = ["", ""];
  for (const piece of pieces) {
    if (typeof piece === "string") {
      text += piece;
      continue;
    }
    const { name, fallback } = piece;
    const tail = fallback ? (fallback.ifEmpty ? ":-" : "=") + toTemplate(fallback.pieces) : "";
    template += `${escaped(text, true)}\${${name}${tail}}`;
    text = "";
  }
  return template + escaped(text, false);
}
