import type { Automaton, State } from "./automaton.js";

/** Where in the stream a secret was found. */
export interface Match {
  start: number;
  end: number;
  name: string;
}

/** `base64` wraps at 76 columns, `openssl` at 64 and `xxd -p` at 60. */
const NARROWEST_WRAP = 60;
const IN_ALPHABET = Array.from({ length: 256 }, (_, byte) => /[\w+/-]/.test(String.fromCharCode(byte)));
const [CR, LF, ESC, BRACKET, COLOUR, ERASE] = Buffer.from("\r\n\x1b[mK");

/** Is given each byte of a stream in turn, and says whether a value may be broken up by it. */
export type Gap = (byte: number) => boolean;

/** The line end after each full line of base64 or hex. */
export function lineWraps(): Gap {
  let run = 0;
  return (byte) => {
    const wraps = (byte === CR || byte === LF) && run >= NARROWEST_WRAP;
    if (IN_ALPHABET[byte]) run++;
    else if (byte !== CR) run = 0;
    return wraps;
  };
}

/** The sequences with which a program such as grep colours a part of a value. */
export function colours(): Gap {
  let state: "text" | "escape" | "sequence" = "text";
  return (byte) => {
    const before = state;
    const isParameter = before === "sequence" && byte >= 0x30 && byte <= 0x3f;
    state = byte === ESC ? "escape" : isParameter || (before === "escape" && byte === BRACKET) ? "sequence" : "text";
    return state !== "text" || (before === "sequence" && (byte === COLOUR || byte === ERASE));
  };
}

/** Runs an automaton over a stream, passing over its gaps. */
export class Scanner {
  readonly #automaton: Automaton;
  readonly #isGap: Gap | undefined;
  #state: State;
  /** How many bytes the automaton has been given. */
  #fed = 0;
  /** For each recent byte passed over, the value of `#fed` at the time. */
  #gaps: number[] = [];
  #olderGaps = 0;

  constructor(automaton: Automaton, isGap?: Gap) {
    this.#automaton = automaton;
    this.#isGap = isGap;
    this.#state = automaton.start;
  }

  /** Adds the matches that end in `chunk`. Returns the earliest offset at which a later match could start. */
  scan(chunk: Uint8Array, matches: Match[]): number {
    for (let index = 0; index < chunk.length; index++) {
      const byte = chunk[index] ?? 0;
      if (this.#isGap?.(byte)) {
        this.#gaps.push(this.#fed);
        continue;
      }
      this.#state = this.#automaton.step(this.#state, byte);
      this.#fed++;
      const { match } = this.#state;
      if (match) {
        const start = this.#offsetOf(this.#fed - match.length);
        matches.push({ start, end: this.#offsetOf(this.#fed), name: match.name });
      }
    }
    const settled = this.#fed - this.#state.open;
    this.#olderGaps += this.#gaps.splice(0, this.#gapsBefore(settled)).length;
    return this.#offsetOf(settled);
  }

  /** The offset in the stream of the automaton's byte number `position`. */
  #offsetOf(position: number): number {
    return position + this.#olderGaps + this.#gapsBefore(position);
  }

  #gapsBefore(position: number): number {
    let low = 0;
    let high = this.#gaps.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((this.#gaps[middle] ?? 0) <= position) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
