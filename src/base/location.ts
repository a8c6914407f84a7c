import { VaultError } from "./errors.js";

/** Puts "FILE, line N: " before a message. */
export function located(source: string, line: number | undefined, message: string): string {
  return line === undefined ? `${source}: ${message}` : `${source}, line ${line}: ${message}`;
}

/** The error for a fault at a place in a user's file. */
export function invalidAt(source: string, line: number | undefined, message: string): VaultError {
  return new VaultError("INVALID", located(source, line, message));
}

/** The number of the line that holds `offset`, counted from 1. */
export function lineAt(text: string, offset: number): number {
  return 1 + (text.slice(0, offset).match(/\r\n?|\n/g)?.length ?? 0);
}
