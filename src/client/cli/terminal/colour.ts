import { isTerminal } from "../../../system/streams.js";

const CODES = { bold: 1, red: 31, green: 32, yellow: 33 };

export type Colour = keyof typeof CODES;

/** `text`, which must be printable already, in colour if `fd` is a terminal and the user has not said no. */
export function paint(fd: 1 | 2, colour: Colour | undefined, text: string): string {
  const isWanted = colour && !process.env.NO_COLOR && process.env.TERM !== "dumb" && isTerminal(fd);
  // A Windows console reads these codes only once Node has set it up, which the raw writes here never have it do.
  return isWanted && (process.platform !== "win32" || process.env.WT_SESSION)
    ? `\x1b[${CODES[colour]}m${text}\x1b[0m`
    : text;
}

/** The colour of a line that starts with `+`, `-` or another mark of a change. */
export function colourOfChange(line = ""): Colour {
  return line.startsWith("+") ? "green" : line.startsWith("-") ? "red" : "yellow";
}
