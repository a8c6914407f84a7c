// From a file's spelling to what a vault stores. Each construct is converted exactly, or stays as typed with a remark.
import type { SecretInfo } from "../../../vault/info.js";
import { MAX_REFERENCE_DEPTH } from "../../../vault/limits.js";
import { namesIn } from "../../../vault/secrets/template.js";
import type { Assignment } from "./collector.js";
import { type Remark, Remarks } from "./remarks.js";
import { literalOf, type Piece, readSpelling, toTemplate, type Use, usesIn } from "./spelling.js";

/** A name that a vault has already, as it is listed. */
export type Stored = Pick<SecretInfo, "name" | "reference">;

/** What is in force for each name under one choice of layers. */
export type View = ReadonlyMap<string, Assignment | Stored>;

/** What an assignment means. */
export interface Reading {
  pieces: Piece[];
  /** What to store: a template if `isReference`, and otherwise the value. */
  text: string;
  isReference: boolean;
}

export interface Expansion {
  readings: Map<Assignment, Reading>;
  warnings: string[];
}

export function isAssignment(entry: Assignment | Stored | undefined): entry is Assignment {
  return entry !== undefined && "value" in entry;
}

function plainPieces({ value, quote }: Assignment): Piece[] {
  return quote === "'" ? [value] : readSpelling(value, () => {});
}

/** Reads one assignment, given the views in which it is in force. */
class Reader {
  readonly #own: Assignment;
  readonly #views: readonly View[];
  readonly #remarks: Remarks;

  constructor(own: Assignment, views: readonly View[], remarks: Remarks) {
    this.#own = own;
    this.#views = views;
    this.#remarks = remarks;
  }

  pieces(): Piece[] {
    const { value, quote } = this.#own;
    if (quote === "`") this.#note("backtick");
    if (quote === '"' ? /\\[^$"]/.test(value) : quote === "'" && value.includes("\\\\")) this.#note("backslash");
    if (quote === "'") {
      if (/\$[\w{]|\\\$/.test(value)) this.#note("quoted");
      return [value];
    }
    const spelled = readSpelling(value, (feature) => {
      if (feature !== "stray" || /\$[\w{]/.test(value)) this.#note(feature);
    });
    const pieces = this.#settle(spelled);
    if (/(?<!\\)\$[A-Za-z_]\w*[$}]/.test(value) && usesIn(pieces).length > 0) this.#note("joined");
    return pieces;
  }

  #note(remark: Remark, detail?: string): void {
    this.#remarks.add(this.#own, remark, detail);
  }

  #kept(use: Use, remark: Remark): Piece[] {
    // What follows a bare dollar may be the rest of a password.
    this.#note(remark, remark === "undefined" && /^\$\{[A-Z][A-Z0-9_]*\}$/.test(use.typed) ? use.name : undefined);
    return [use.typed];
  }

  #settle(pieces: readonly Piece[]): Piece[] {
    return pieces.flatMap((piece) => (typeof piece === "string" ? piece : this.#settleUse(piece)));
  }

  #settleUse(use: Use): Piece[] {
    const { name, typed, fallback } = use;
    if (name === this.#own.name && fallback) {
      this.#note("ownDefault");
      if (!fallback.ifEmpty) this.#note("dash");
      return this.#settle(fallback.pieces);
    }
    if (this.#views.some((view) => this.#leadsBack(name, view))) return this.#kept(use, "cycle");
    const targets = this.#views.flatMap((view) => view.get(name) ?? []);
    if (!fallback && targets.length === 0) return this.#kept(use, "undefined");

    const pieces = this.#settle(fallback?.pieces ?? []);
    // A template has no way to write these in a default.
    if (/[{}]|\|url$/.test(literalOf(pieces))) return this.#kept(use, "operator");
    for (const target of targets) this.#compareWith(target);
    if (typed[1] !== "{") this.#note("bare");
    if (fallback) {
      this.#note(fallback.ifEmpty ? "default" : "dash");
      if (usesIn(pieces).length > 0) this.#note("nested");
      if (literalOf(pieces).includes("$")) this.#note("rescan");
      return [{ ...use, fallback: { ...fallback, pieces } }];
    }
    if (targets.length === this.#views.length) return [use];
    // Otherwise no command could run where the name is missing.
    this.#note("partly", name);
    return [{ ...use, fallback: { ifEmpty: false, pieces: [] } }];
  }

  #compareWith(target: Assignment | Stored): void {
    const own = this.#own;
    if (!isAssignment(target) || target.source !== own.source) {
      // A layer may override a name that the file has too, and every loader follows that.
      const inFile = this.#views.some((view) => sourceOf(view.get(target.name)) === own.source);
      if (!inFile) this.#note("elsewhere");
    } else if ((target.line ?? 0) > (own.firstLine ?? 0)) this.#note("later");
    if (isAssignment(target) && /\$|\\$/.test(literalOf(plainPieces(target)))) this.#note("rescan");
  }

  #leadsBack(start: string, view: View): boolean {
    const seen = new Set([start]);
    let level = [start];
    for (let depth = 0; depth <= MAX_REFERENCE_DEPTH && level.length > 0; depth++) {
      if (level.includes(this.#own.name)) return true;
      level = level.flatMap((name) => drawnBy(view.get(name))).filter((name) => !seen.has(name) && seen.add(name));
    }
    return false;
  }
}

function sourceOf(entry: Assignment | Stored | undefined): string | undefined {
  return isAssignment(entry) ? entry.source : undefined;
}

function drawnBy(entry: Assignment | Stored | undefined): string[] {
  return isAssignment(entry) ? usesIn(plainPieces(entry)).map(({ name }) => name) : namesIn(entry?.reference);
}

/** Reads every assignment that is in force in one of `views`. */
export function expandViews(views: readonly View[]): Expansion {
  const remarks = new Remarks();
  const readings = new Map<Assignment, Reading>();
  for (const own of new Set(views.flatMap((view) => [...view.values()].filter(isAssignment)))) {
    const inForce = views.filter((view) => view.get(own.name) === own);
    const pieces = new Reader(own, inForce, remarks).pieces();
    const isReference = usesIn(pieces).length > 0;
    readings.set(own, { pieces, isReference, text: isReference ? toTemplate(pieces) : literalOf(pieces) });
  }
  return { readings, warnings: remarks.warnings };
}

/** Reads assignments that go on top of `layers`. */
export function expandOver(assignments: Iterable<Assignment>, layers: readonly Stored[]): Expansion {
  const view = new Map<string, Assignment | Stored>([...assignments].map((each) => [each.name, each]));
  for (const stored of layers) if (!view.has(stored.name)) view.set(stored.name, stored);
  return expandViews([view]);
}
