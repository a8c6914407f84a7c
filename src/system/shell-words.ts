// Values as a shell reads them. All of it works on bytes, since the daemon must make no string of a value.
import { isShellVariable } from "./shell-variables.js";

const PLAIN = new Set(Buffer.from("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_@%+=:,./-"));
const [QUOTE, EQUALS, COLON] = Buffer.from("'=:");
const [OPEN, ESCAPED, BACKSLASH] = [Buffer.from("'"), Buffer.from("\\'"), Buffer.from("\\")];

function isPlainWord(value: Uint8Array): boolean {
  // zsh turns =name into the path of a program, at the start of a value and after each colon.
  return value.every((byte, at) => PLAIN.has(byte) && (byte !== EQUALS || (at > 0 && value[at - 1] !== COLON)));
}

/** Pieces that bash, dash and zsh read together as `value`. They are views of it, and copy nothing. */
export function quoteForShell(value: Uint8Array): Uint8Array[] {
  if (isPlainWord(value)) return [value];
  const pieces: Uint8Array[] = [];
  for (let at = 0; at < value.length; ) {
    const found = value.indexOf(QUOTE as number, at);
    const end = found < 0 ? value.length : found;
    // No empty '' is written: with zsh's RC_QUOTES option, two quotes in a row can stand for one.
    if (end > at) pieces.push(OPEN, value.subarray(at, end), OPEN);
    if (found >= 0) pieces.push(ESCAPED);
    at = end + 1;
  }
  return pieces;
}

/** Why a shell cannot be given `value` under `name`, if it cannot. */
export function whyNoAssignment(name: string, value: Uint8Array): string | undefined {
  if (!/^[A-Za-z_]\w*$/.test(name)) return "a shell variable cannot have that name";
  if (isShellVariable(name, value)) return "bash, dash or zsh gives that name a meaning of its own";
  return value.includes(0) ? "its value has a NUL byte, which an environment variable cannot hold" : undefined;
}

const FISH_RESERVED =
  /^(?:_|_*fish_\w*|FISH_VERSION|PWD|SHLVL|argv|history|hostname|pipestatus|status|status_generation|umask|version)$/;

/** Why fish cannot be given a variable of this name, if it cannot. */
export function whyNoFishVariable(name: string): string | undefined {
  if (!/^\w+$/.test(name)) return "a fish variable cannot have that name";
  return FISH_RESERVED.test(name) ? "fish gives that name a meaning of its own" : undefined;
}

/** Pieces that fish reads together as `value`. They are views of it, and copy nothing. */
export function quoteForFish(value: Uint8Array): Uint8Array[] {
  const pieces: Uint8Array[] = [OPEN];
  let start = 0;
  for (const [at, byte] of value.entries()) {
    if (byte !== QUOTE && byte !== BACKSLASH[0]) continue;
    pieces.push(value.subarray(start, at), BACKSLASH);
    start = at;
  }
  return [...pieces, value.subarray(start), OPEN];
}
