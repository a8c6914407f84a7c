import { isUtf8 } from "node:buffer";
import { utf8 } from "../base/utf8.js";

/** Variables that open vaults. No process that we start gets them. */
export const PRIVATE_VARIABLES = [
  "ENV_VAULT_PASSPHRASE",
  "ENV_VAULT_NEW_PASSPHRASE",
  "ENV_VAULT_IDENTITY",
  "ENV_VAULT_KEY_FILE",
];

/** Linux counts `NAME=value` and its NUL in bytes, and Windows in UTF-16 units. Elsewhere only the total is limited. */
export const MAX_VARIABLE = { linux: 128 * 1024, win32: 32_767 };

/** Our environment with `additions`, for a process that we start. */
export function childEnvironment(additions: Iterable<[string, string]> = []): NodeJS.ProcessEnv {
  // On Windows, names differ only if they differ in more than case.
  const fold = (name: string): string => (process.platform === "win32" ? name.toUpperCase() : name);
  const inherited = Object.entries(process.env).filter(([name]) => !PRIVATE_VARIABLES.includes(fold(name)));
  const merged = new Map([...inherited, ...additions].map((pair) => [fold(pair[0]), pair]));
  return Object.fromEntries(merged.values());
}

/** Just these variables of ours. */
export function pickVariables(names: readonly string[]): Record<string, string> {
  return Object.fromEntries(names.flatMap((name) => (process.env[name] ? [[name, process.env[name]]] : [])));
}

/** Why no environment can carry a value, if none can. Outside Windows, this makes no string of it. */
export function whyNoVariable(name: string, value: Uint8Array): string | undefined {
  if (value.includes(0)) return "its value holds a NUL byte";
  if (!isUtf8(value)) return "its value is not UTF-8 text";
  const size = name.length + 2 + (process.platform === "win32" ? (utf8(value) ?? "").length : value.length);
  const tooLarge = size > (MAX_VARIABLE[process.platform as keyof typeof MAX_VARIABLE] ?? Infinity);
  return tooLarge ? `its value is too large for a variable (${value.length} bytes)` : undefined;
}

/** A value as the text of a variable, or why no environment can carry it. */
export function asVariable(name: string, value: Uint8Array): { text: string } | { reason: string } {
  const reason = whyNoVariable(name, value);
  return reason === undefined ? { text: utf8(value) ?? "" } : { reason };
}
