import { utf8 } from "../../base/utf8.js";
import { Automaton } from "../formats/redact/automaton.js";
import { encodedForms, withoutFinalLineEnds } from "../formats/redact/forms.js";

/** A shorter value, such as a port or `true`, turns up by chance. */
export const MIN_SCANNED_BYTES = 8;

/** Where in one file a value starts. */
export interface Sighting {
  name: string;
  line: number;
}

const [NUL, TAB, LF, CR, SPACE] = [0, 9, 10, 13, 32];

/**
 * Leaves out what changes as a value is pasted: carriage returns, indentation, and the zero bytes of UTF-16 that has no
 * mark. {@link Finder.search} passes over the same bytes.
 */
function essence(form: string): string {
  return form
    .replace(/[\0\r]/g, "")
    .replace(/\n[ \t]+/g, "\n")
    .replace(/^[ \t\n]+|(?<![ \t\n])[ \t\n]+$/g, "");
}

function wideDecoder(start: Uint8Array): InstanceType<typeof TextDecoder> | undefined {
  const mark = Buffer.from(start.subarray(0, 2)).toString("hex");
  return mark === "fffe" || mark === "feff" ? new TextDecoder(mark === "fffe" ? "utf-16le" : "utf-16be") : undefined;
}

/** The ways in which a file may hold a value, with one character for each byte. */
function formsOf(bytes: Uint8Array): string[] {
  const value = Buffer.from(bytes).toString("latin1");
  const forms = [value, ...encodedForms(withoutFinalLineEnds(value))];
  const text = utf8(bytes);
  const wide = wideDecoder(bytes)?.decode(bytes);
  if (wide !== undefined) forms.push(Buffer.from(wide).toString("latin1"));
  if (text !== undefined && text !== value) {
    forms.push(Buffer.from(text, "utf16le").toString("latin1"));
    if (!/[\u0100-\uffff]/.test(text)) forms.push(text);
  }
  // Inside single quotes, a shell and YAML each have their own way to write one.
  return [...forms, value.replaceAll("'", "'\\''"), value.replaceAll("'", "''")];
}

/** Looks for many values at once, in files of any size. */
export class Finder {
  /** The names whose values are too short to look for. */
  readonly skipped: string[] = [];
  readonly #automaton: Automaton;
  readonly #patterns = new Map<string, { names: Set<string>; lineEnds: number }>();

  constructor(values: ReadonlyMap<string, Uint8Array>, minLength = MIN_SCANNED_BYTES) {
    for (const [name, bytes] of values) {
      if (essence(Buffer.from(bytes).toString("latin1")).length < minLength) {
        this.skipped.push(name);
        continue;
      }
      for (const form of new Set(formsOf(bytes))) {
        const pattern = essence(form);
        if (pattern === "") continue;
        const known = this.#patterns.get(pattern) ?? { names: new Set(), lineEnds: pattern.split("\n").length - 1 };
        this.#patterns.set(pattern, known);
        known.names.add(name);
      }
    }
    this.#automaton = new Automaton(new Map([...this.#patterns.keys()].map((pattern) => [pattern, pattern])));
  }

  /** Reads one file to its end. Each name is given once for each line on which its value starts. */
  async search(chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>): Promise<Sighting[]> {
    const sightings: Sighting[] = [];
    const lastLine = new Map<string, number>();
    const automaton = this.#automaton;
    const at = { state: automaton.start, line: 1, indented: false };
    const feed = (bytes: Uint8Array): void => {
      let { state, line, indented } = at;
      for (let index = 0; index < bytes.length; index++) {
        const byte = bytes[index] ?? NUL;
        if (byte === NUL || byte === CR || (indented && (byte === SPACE || byte === TAB))) continue;
        indented = byte === LF;
        if (indented) line++;
        state = automaton.step(state, byte);
        const found = state.match && this.#patterns.get(state.match.name);
        if (!found) continue;
        const start = line - found.lineEnds;
        for (const name of found.names) {
          if (lastLine.get(name) !== start) sightings.push({ name, line: start });
          lastLine.set(name, start);
        }
      }
      Object.assign(at, { state, line, indented });
    };
    let head: Uint8Array | undefined = new Uint8Array();
    let wide: ReturnType<typeof wideDecoder>;
    for await (let chunk of chunks) {
      if (head) {
        // A byte-order mark may arrive in two pieces.
        head = chunk = Buffer.concat([head, chunk]);
        if (head.length < 2) continue;
        [wide, head] = [wideDecoder(chunk), undefined];
      }
      feed(wide ? Buffer.from(wide.decode(chunk, { stream: true })) : chunk);
    }
    if (head) feed(head);
    return sightings.sort((a, b) => a.line - b.line);
  }
}
