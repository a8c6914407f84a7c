// A text field turns every line end into LF. These carry a value's own across an edit.

/** "mixed" is what an edit cannot keep: both kinds, or a CR by itself. */
export function lineEndsOf(text: string): "lf" | "crlf" | "mixed" {
  if (!text.includes("\r")) return "lf";
  return /\r(?!\n)|(?<!\r)\n/.test(text) ? "mixed" : "crlf";
}

export function withLineEnds(text: string, crlf: boolean): string {
  return text.replace(/\r\n?|\n/g, crlf ? "\r\n" : "\n");
}
