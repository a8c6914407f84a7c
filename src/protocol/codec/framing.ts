import { Secret } from "../../base/secret.js";
import { MAX_HEADER_BYTES } from "../limits.js";

/** Bytes that are not a message of this protocol. The text never quotes them. */
export class WireError extends Error {}

const [CR, LF] = [0x0d, 0x0a];

/** The header that goes before a body of this many bytes. */
export function headerFor(length: number): string {
  return `Content-Length: ${length}\r\n\r\n`;
}

/** Reads the length from a header. A client that forgot the framing has sent its secret here, so no string is made. */
function contentLength(header: Uint8Array): number {
  const name = "content-length:";
  for (let line = 0; line < header.length; line = header.indexOf(LF, line) + 1) {
    let at = 0;
    while (at < name.length && ((header[line + at] as number) | 0x20) === name.charCodeAt(at)) at++;
    if (at < name.length) continue;
    for (at += line; header[at] === 0x20; ) at++;
    const first = at;
    let length = 0;
    for (let digit = header[at] as number; digit >= 0x30 && digit <= 0x39; digit = header[++at] as number) {
      length = length * 10 + digit - 0x30;
    }
    if (at > first && header[at] === CR) return length;
    break;
  }
  throw new WireError("The message has no valid Content-Length header.");
}

/** Cuts a byte stream into message bodies, each in wipeable memory of its own. */
export class FrameReader {
  readonly #admit: (length: number) => void;
  readonly #header = Secret.allocate(MAX_HEADER_BYTES);
  #body: Secret | undefined;
  #filled = 0;

  /** `admit` sees each length before any memory is set aside, and throws to refuse it. */
  constructor(admit: (length: number) => void) {
    this.#admit = admit;
  }

  /** The size of the unfinished message, 0 within its header, or undefined between messages. */
  get unfinished(): number | undefined {
    return this.#body ? this.#body.bytes.length : this.#filled > 0 ? 0 : undefined;
  }

  /** Copies `chunk`, and hands over each body that it completes. */
  push(chunk: Uint8Array, deliver: (body: Secret) => void): void {
    for (let at = 0; at < chunk.length; ) {
      if (!this.#body) at = this.#readHeader(chunk, at);
      const body = this.#body;
      if (!body) return;
      const part = chunk.subarray(at, at + body.bytes.length - this.#filled);
      body.bytes.set(part, this.#filled);
      at += part.length;
      this.#filled += part.length;
      if (this.#filled < body.bytes.length) return;
      this.#body = undefined;
      this.#filled = 0;
      deliver(body);
    }
  }

  /** Forgets the unfinished message. */
  wipe(): void {
    this.#header.wipe();
    this.#body?.bytes.fill(0, 0, this.#filled);
    this.#body = undefined;
    this.#filled = 0;
  }

  #readHeader(chunk: Uint8Array, start: number): number {
    const header = this.#header.bytes;
    for (let at = start; at < chunk.length; ) {
      if (this.#filled === header.length) throw new WireError("The message has no valid Content-Length header.");
      header[this.#filled++] = chunk[at++] as number;
      const end = this.#filled;
      if (header[end - 1] !== LF || header[end - 2] !== CR || header[end - 3] !== LF || header[end - 4] !== CR)
        continue;
      const length = contentLength(header.subarray(0, end));
      this.wipe();
      this.#admit(length);
      this.#body = Secret.allocate(length);
      return at;
    }
    return chunk.length;
  }
}
