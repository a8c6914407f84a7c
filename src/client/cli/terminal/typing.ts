const [PASTE_START, PASTE_END] = ["\x1b[200~", "\x1b[201~"];
// biome-ignore lint/suspicious/noControlCharactersInRegex: terminal keys are control sequences
const KEY = /\x1b\[[0-9;]*[@-~]|\x1bO.|\r\n|[\s\S]/gy;
// biome-ignore lint/suspicious/noControlCharactersInRegex: as above
const UNFINISHED_KEY = /\x1b(\[[0-9;]*|O)?$/;

/** What has been typed or pasted at a hidden prompt. It works on bytes, held as Latin-1 text. */
export class Typing {
  /** Set by Ctrl-C, and by Ctrl-D on an empty line. */
  cancelled = false;
  /** What came after the answer's line, where only one line was wanted. */
  surplus = "";
  readonly #multiline: boolean;
  #text = "";
  #unfinished = "";
  #pasting = false;
  #ended = false;
  #afterReturn = false;
  /** Whether the last line end was the Enter key, which submits, as against part of a paste. */
  #submitted = false;

  constructor(multiline: boolean) {
    this.#multiline = multiline;
  }

  /** Whether the last line end came in one piece with other text, as no typist's does. */
  get pasted(): boolean {
    return !this.#submitted;
  }

  /** Whether this looks like the whole answer. Not every terminal marks a paste, so more may still come at once. */
  get complete(): boolean {
    if (this.#pasting || !this.#text.endsWith("\n")) return this.#ended;
    const openPem = this.#multiline && this.#text.lastIndexOf("-----BEGIN ") > this.#text.lastIndexOf("-----END ");
    return this.#ended || !openPem;
  }

  /** One line loses its line end. Several are kept as they were pasted. */
  get answer(): Buffer {
    const oneLine = this.#text.indexOf("\n") === this.#text.length - 1;
    return Buffer.from(oneLine || this.#submitted ? this.#text.replace(/\n$/, "") : this.#text, "latin1");
  }

  push(chunk: string): void {
    const input = this.#unfinished + chunk;
    this.#unfinished = UNFINISHED_KEY.exec(input)?.[0] ?? "";
    const keys = input.slice(0, input.length - this.#unfinished.length).match(KEY) ?? [];
    for (const [at, key] of keys.entries()) {
      if (key === PASTE_START || key === PASTE_END) this.#pasting = key === PASTE_START;
      else if (key === "\x03" && (!this.#pasting || keys.length === 1)) this.cancelled = true;
      else if (key === "\n" && this.#afterReturn) this.#afterReturn = false;
      else if (!this.#multiline && this.#text.endsWith("\n")) this.surplus += key;
      else this.#press(key, at === 0 || keys[at - 1] === PASTE_END);
    }
  }

  #press(key: string, onItsOwn: boolean): void {
    this.#afterReturn = key === "\r";
    if (key === "\r" || key === "\n" || key === "\r\n") {
      this.#text += "\n";
      this.#submitted = onItsOwn && !this.#pasting;
    } else if (this.#pasting || key === "\t" || (key >= " " && key !== "\x7f")) {
      this.#text += key;
    } else if (key === "\x7f" || key === "\b") {
      this.#text = this.#text.replace(/[^\x80-\xbf][\x80-\xbf]*$/, "");
    } else if (key === "\x15") {
      this.#text = "";
    } else if (key === "\x17") {
      this.#text = this.#text.replace(/[^ ]* *$/, "");
    } else if (key === "\x04") {
      this.#ended = true;
      this.cancelled ||= this.#text === "";
    }
  }
}
