import { Automaton } from "./redact/automaton.js";
import { encodedForms, plainForms, withoutFinalLineEnds } from "./redact/forms.js";
import { colours, lineWraps, type Match, Scanner } from "./redact/scanner.js";

/** Masking a shorter value would garble ordinary output, and the gaps would give the value away. */
export const MIN_MASKED_BYTES = 4;

/** Replaces values in one stream of bytes with `[redacted:NAME]`. How the stream is cut into chunks changes nothing. */
export class Redactor {
  /** The names whose values are too short to mask. An empty value has nothing to hide, and is not listed. */
  readonly skipped: string[] = [];
  readonly #scanners: Scanner[];
  /** Matches that a longer one may yet swallow. All offsets count from the start of the stream. */
  #matches: Match[] = [];
  #held: Uint8Array[] = [];
  #heldFrom = 0;
  #received = 0;
  #settled = 0;
  #lastMasked: Match | undefined;

  /** With `encoded`, it also masks each value's base64, hex, URL-encoded and JSON-escaped forms. */
  constructor(secrets: ReadonlyMap<string, Uint8Array>, options: { encoded?: boolean } = {}) {
    const names = new Map<string, string>();
    for (const [name, bytes] of secrets) {
      const value = Buffer.from(bytes).toString("latin1");
      const core = withoutFinalLineEnds(value);
      if (core.length < MIN_MASKED_BYTES) {
        if (value !== "") this.skipped.push(name);
        continue;
      }
      const encoded = options.encoded ? [...new Set([core, value])].flatMap(encodedForms) : [];
      for (const form of [...plainForms(core), ...encoded]) if (!names.has(form)) names.set(form, name);
    }
    const automaton = new Automaton(names);
    this.#scanners = [new Scanner(automaton), new Scanner(automaton, colours())];
    if (options.encoded) this.#scanners.push(new Scanner(automaton, lineWraps()));
  }

  /** Takes the next chunk, and returns all that is safe to show: everything but a tail that is the start of a value. */
  push(chunk: Uint8Array): Buffer {
    this.#held.push(Buffer.from(chunk));
    this.#received += chunk.length;
    this.#settled = Math.min(...this.#scanners.map((scanner) => scanner.scan(chunk, this.#matches)));
    return this.#release(this.#settled);
  }

  /** How many of the last bytes may be the start of a value. */
  get unsettled(): number {
    return this.#received - this.#settled;
  }

  /** Returns the tail, once the stream is over. If more comes all the same, the rest of a value is still masked. */
  end(): Buffer {
    return this.#release(this.#received);
  }

  /** Gives up the bytes before `settled`, where no match can start any more. */
  #release(settled: number): Buffer {
    const from = this.#heldFrom;
    if (settled <= from) return Buffer.alloc(0);
    const bytes = Buffer.concat(this.#held);
    const output: Uint8Array[] = [];
    const showUpTo = (end: number) => {
      const start = Math.max(from, this.#lastMasked?.end ?? 0);
      if (start < end) output.push(bytes.subarray(start - from, end - from));
    };

    const ready = this.#matches.filter((match) => match.start < settled);
    for (const match of ready.sort((a, b) => a.start - b.start || b.end - a.end)) {
      const last = this.#lastMasked;
      if (last && match.end <= last.end) continue;
      showUpTo(match.start);
      const continuesLast = last?.name === match.name && match.start < last.end;
      if (!continuesLast) output.push(Buffer.from(`[redacted:${match.name}]`));
      // What was masked may have ended a colour.
      const masked = bytes.subarray(Math.max(match.start - from, 0), match.end - from);
      if (!continuesLast && masked.includes("\x1b[")) output.push(Buffer.from("\x1b[m"));
      this.#lastMasked = match;
    }
    showUpTo(settled);

    this.#matches = this.#matches.filter((match) => match.start >= settled);
    this.#held = [bytes.subarray(settled - from)];
    this.#heldFrom = settled;
    return Buffer.concat(output);
  }
}
