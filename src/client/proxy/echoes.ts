// Takes values out of what a server sends back. Text here has one character for each byte.
import { Transform } from "node:stream";
import { encodedForms } from "../formats/redact/forms.js";

/** A shorter piece of base64 would turn up in other data by chance. */
const MIN_ENCODED_LENGTH = 8;

/** A text to look for, and what to put in its place. */
export type Echo = readonly [text: string, replacement: string];

/** The echoes to look for by now. A stream may outlast the request that sends a value. */
export type Echoes = () => readonly Echo[];

/** A value as it is, and in base64, hex, URL encoding and JSON escapes. */
export function echoesOf(value: string, placeholder: string): Echo[] {
  const forms = new Set([value, ...encodedForms(value).filter(({ length }) => length >= MIN_ENCODED_LENGTH)]);
  return [...forms].map((form) => [form, placeholder]);
}

/** Replaces echoes in one stream. How it is cut into chunks changes nothing. */
export class Scrubber {
  readonly #echoes: Echoes;
  #held = "";

  constructor(echoes: Echoes) {
    this.#echoes = echoes;
  }

  /** Takes the next chunk, and gives all but a tail that is the start of an echo. After the last, it starts afresh. */
  push(chunk: string, isLast = false): string {
    const text = this.#held + chunk;
    const echoes = this.#echoes();
    const places = echoes.map(([form]) => text.indexOf(form));
    let [output, done] = ["", 0];
    let open = isLast ? text.length : this.#openFrom(text, 0);
    for (;;) {
      let [start, first]: [number, Echo | undefined] = [open, undefined];
      for (const [index, echo] of echoes.entries()) {
        let at = places[index] as number;
        if (at >= 0 && at < done) at = places[index] = text.indexOf(echo[0], done);
        const isLonger = first !== undefined && at === start && echo[0].length > first[0].length;
        if (at >= 0 && (at < start || isLonger)) [start, first] = [at, echo];
      }
      output += text.slice(done, start);
      if (!first) break;
      output += first[1];
      done = start + first[0].length;
      if (done > open) open = this.#openFrom(text, done);
    }
    this.#held = text.slice(open);
    return output;
  }

  /** {@link Scrubber.push}, for bytes. */
  pushBytes(chunk: Buffer, isLast = false): Buffer {
    return Buffer.from(this.push(chunk.toString("latin1"), isLast), "latin1");
  }

  /** The first place at or after `from` where more text could complete an echo. */
  #openFrom(text: string, from: number): number {
    let open = text.length;
    for (const [form] of this.#echoes()) {
      let at = text.indexOf(form.charAt(0), Math.max(from, text.length - form.length + 1));
      while (at >= 0 && at < open && !form.startsWith(text.slice(at))) at = text.indexOf(form.charAt(0), at + 1);
      if (at >= 0 && at < open) open = at;
    }
    return open;
  }
}

/** A whole text without echoes. */
export function scrubbed(echoes: Echoes, text: string): string {
  return new Scrubber(echoes).push(text, true);
}

/** A {@link Scrubber} as a stream. */
export function scrubbing(echoes: Echoes): Transform {
  const scrubber = new Scrubber(echoes);
  return new Transform({
    transform: (chunk, _encoding, done) => done(null, scrubber.pushBytes(chunk)),
    flush: (done) => done(null, scrubber.pushBytes(Buffer.alloc(0), true)),
  });
}
