import { VaultError } from "../../base/errors.js";
import { MAX_NAME_LENGTH } from "../limits.js";

const NAME = /^[A-Za-z0-9_][A-Za-z0-9_./-]*$/;

/** Whether `text` can name a secret. */
export function isName(text: string): boolean {
  return text.length <= MAX_NAME_LENGTH && NAME.test(text);
}

/** Refuses a bad name. Only its valid start is shown: the rest may be a value, as in `KEY=value`. */
export function checkName(text: string): void {
  if (isName(text)) return;
  if (text.length > MAX_NAME_LENGTH) {
    throw new VaultError("INVALID", `A name is ${text.length} characters long. The limit is ${MAX_NAME_LENGTH}.`);
  }
  const start = /^(?:[A-Za-z0-9_][A-Za-z0-9_./-]*)?.?/su.exec(text)?.[0] ?? "";
  const shown = JSON.stringify(start.length < text.length ? `${start}...` : start);
  throw new VaultError(
    "INVALID",
    `${shown} is not a valid name. Use letters, digits and _ . / -, starting with a letter, a digit or _.`,
  );
}

/** Whether `pattern` has a wildcard, and so may match nothing without that being an error. */
export function isGlob(pattern: string): boolean {
  return pattern.includes("*") || pattern.includes("?");
}

/** Refuses anything that is neither a name nor a glob over names. */
export function checkPattern(pattern: string): void {
  checkName(pattern.replace(/[*?]/g, "_"));
}

/** Matches `*` (any run) and `?` (one character). No regular expression, so no pattern can stall the daemon. */
export function matchesGlob(pattern: string, text: string): boolean {
  let at = 0;
  let star = -1;
  let resume = 0;
  for (let index = 0; index < text.length; ) {
    if (pattern[at] === "*") {
      star = at++;
      resume = index;
    } else if (pattern[at] === "?" || pattern[at] === text[index]) {
      at++;
      index++;
    } else if (star >= 0) {
      at = star + 1;
      index = ++resume;
    } else {
      return false;
    }
  }
  while (pattern[at] === "*") at++;
  return at === pattern.length;
}

/** A test for names against a list of names and globs. With no list, every name passes. */
export function selector(patterns: readonly string[] | undefined): (name: string) => boolean {
  if (patterns === undefined) return () => true;
  const globs = patterns.filter(isGlob);
  const plain = new Set(patterns);
  return (name) => plain.has(name) || globs.some((glob) => matchesGlob(glob, name));
}

/** Names for a message: all of them if few, else the first ones and a count. */
export function listNames(names: readonly string[], most = 20): string {
  const shown = names.slice(0, most).join(", ");
  return names.length > most ? `${shown} and ${names.length - most} more` : shown;
}
