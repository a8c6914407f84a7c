import { cannot, errnoOf, VaultError } from "../../../base/errors.js";
import { printable } from "../../../base/printable.js";
import { explain } from "../../../project/advice.js";
import { shorten } from "../../../system/path-text.js";
import { writeAll } from "../../../system/streams.js";
import { type Colour, paint } from "./colour.js";

const EXIT_BROKEN_PIPE = 141;

/** Data, on stdout. When the reader has gone, as with `| head`, ends quietly. */
export function print(data: Uint8Array | string): void {
  try {
    writeAll(1, data);
  } catch (error) {
    if (errnoOf(error) === "EPIPE" || errnoOf(error) === "EOF") process.exit(EXIT_BROKEN_PIPE);
    throw cannot("write the output", error);
  }
}

export function printLines(lines: readonly string[]): void {
  print(lines.map((line) => `${printable(line)}\n`).join(""));
}

/** JSON leaves some characters raw that a terminal would act on. Their escapes mean the same to a parser. */
export function printJson(value: unknown, indent = 2): void {
  printLines(JSON.stringify(value, null, indent).split("\n"));
}

/** Rows in aligned columns. By default the first is the heading. */
export function printTable(
  rows: readonly (readonly string[])[],
  colourOf = (at: number): Colour | undefined => (at === 0 ? "bold" : undefined),
): void {
  const widths: number[] = [];
  for (const row of rows) for (const [at, cell] of row.entries()) widths[at] = Math.max(widths[at] ?? 0, cell.length);
  const lines = rows.map((row) => row.map((cell, at) => cell.padEnd(Math.min(widths[at] ?? 0, 60))).join("  "));
  print(lines.map((line, at) => `${paint(1, colourOf(at), printable(line.trimEnd()))}\n`).join(""));
}

/** A line for the person, on stderr. */
export function notify(message: string): void {
  notifyIn(undefined, message);
}

export function notifyIn(colour: Colour | undefined, message: string): void {
  try {
    writeAll(2, `${paint(2, colour, printable(shorten(message)))}\n`);
  } catch {
    // There is nowhere left to say so.
  }
}

export function warn(message: string): void {
  notifyIn("yellow", `env-vault: warning: ${message}`);
}

/** Says what is wrong, where the command goes on, or ends with a code of its own. */
export function complain(message: string): void {
  notifyIn("red", `env-vault: ${message}`);
}

/** Prints a failure, and gives the exit code for it. */
export function report(error: unknown): number {
  complain(explain(error));
  return error instanceof VaultError ? error.exitCode : 1;
}

/** "1 secret", "2 secrets". */
export function count(amount: number, noun: string): string {
  return `${amount} ${noun}${amount === 1 ? "" : "s"}`;
}
