import { resolve } from "node:path";
import { isMap, isUint8Array } from "node:util/types";
import { parseDuration } from "../../base/duration.js";
import { cannot, VaultError } from "../../base/errors.js";
import type { VaultChoice } from "../../project/locate.js";
import { nearMiss } from "../../vault/secrets/absent.js";
import type { Terms } from "../settings/terms.js";
import type { Credentials, Prompt } from "../unlocking/credentials.js";
import type { DaemonOptions } from "./public-types.js";

/** Refuses an argument that the types would have ruled out. It never quotes one, since that may be a secret. */
export type Rule = (value: unknown, what: string) => void;

/** A rule for each option, so that none can be added to the types and go unchecked. */
export type Rules<Options> = Record<keyof Options, Rule>;

function rule(wanted: string, test: (value: unknown) => boolean): Rule {
  return (value, what) => {
    if (!test(value)) throw new VaultError("INVALID", `${what} must be ${wanted}.`);
  };
}

/** Half of a surrogate pair has no UTF-8 form, and would turn into U+FFFD in silence. */
function isText(value: unknown): value is string {
  return typeof value === "string" && !/\p{Surrogate}/u.test(value);
}

function isPath(value: unknown): value is string {
  return isText(value) && value !== "" && !value.includes("\0");
}

/** Not an array, a set, or a promise that someone forgot to await: each would read as the wrong entries. */
function isRecord(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === "[object Object]" && !(Symbol.iterator in (value as object));
}

/** Whether `value` is well-formed text or bytes. The bytes may come from another realm, as under Jest. */
export function isData(value: unknown): value is string | Uint8Array {
  return isText(value) || isUint8Array(value);
}

export const text = rule("well-formed text", isText);
export const data = rule("well-formed text or a Uint8Array", isData);
export const path = rule("a path, as text", isPath);
export const flag = rule("true or false", (value) => typeof value === "boolean");
export const callback = rule("a function", (value) => typeof value === "function");
export const count = rule("a whole number from 1 up", (value) => Number.isSafeInteger(value) && Number(value) > 0);
export const keyFile = rule("a path or a Uint8Array", (value) => isPath(value) || isUint8Array(value));
export const valuesByName = rule("an object or a Map", (value) => isRecord(value) || isMap(value));

export const duration: Rule = (value, what) => {
  rule("milliseconds, or text such as 5m", () => typeof value === "number" || isText(value))(value, what);
  parseDuration(value as string | number, what);
};

/** An array of what `item` accepts. */
export function listOf(item: Rule): Rule {
  return (value, what) => {
    rule("an array", Array.isArray)(value, what);
    for (const each of value as unknown[]) item(each, what.replace(/^The/, "Each item in the"));
  };
}

/** What `item` accepts, or an array of those. */
export function oneOrMore(item: Rule): Rule {
  return (value, what) => (Array.isArray(value) ? listOf(item) : item)(value, what);
}

export const CHOICE: Rules<VaultChoice> = { file: path, env: text, global: flag, cwd: path, local: flag };
export const CREDENTIALS: Rules<Credentials> = {
  passphrase: text,
  identity: data,
  keyFile,
  prompt: callback,
  pluginPrompt: callback,
};
export const TERMS: Rules<Terms> = { timeout: duration, maxLifetime: duration };
export const DAEMON: Rules<DaemonOptions> = { socket: path, requestTimeout: duration };

/** A prompt that throws, as most do on Ctrl-C, has been cancelled. */
function cancellable(prompt: Prompt): Prompt {
  return async (request) => {
    try {
      return await prompt(request);
    } catch (cause) {
      throw Object.assign(new VaultError("LOCKED", "No passphrase was given.", { reason: "cancelled" }), { cause });
    }
  };
}

/**
 * A checked copy of the options of `caller`. An unknown one is refused: ignoring a misspelt `env` or `dryRun` would
 * read the wrong vault, or write to the right one.
 */
export function checkOptions<Options>(caller: string, given: Options | undefined, rules: Rules<Options>): Options {
  const options: unknown = given === undefined ? {} : given;
  if (!isRecord(options)) throw new VaultError("INVALID", `The options of ${caller} must be an object.`);
  const known = Object.keys(rules);
  const stray = Object.keys(options).find((key) => !known.includes(key));
  if (stray !== undefined) {
    const meant = nearMiss(stray, known);
    const advice = meant ? `Did you mean ${meant}?` : `It takes ${known.join(", ")}.`;
    throw new VaultError("INVALID", `${caller} has no option ${JSON.stringify(stray.slice(0, 40))}. ${advice}`);
  }
  const checked: Record<string, unknown> = {};
  for (const [key, check] of Object.entries<Rule>(rules)) {
    const value = options[key];
    if (value === undefined) continue;
    check(value, `The ${key} option of ${caller}`);
    checked[key] = Array.isArray(value) ? [...value] : value;
  }
  const { cwd, keyFile, prompt } = checked as VaultChoice & Credentials;
  if (cwd !== undefined && typeof keyFile === "string") checked.keyFile = resolve(cwd, keyFile);
  if (prompt) checked.prompt = cancellable(prompt);
  return checked as Options;
}

/** Runs a public call, so that even a failure that nobody foresaw is a {@link VaultError}. */
export async function publicCall<T>(caller: string, run: () => Promise<T>): Promise<T> {
  try {
    return await run();
  } catch (cause) {
    throw cause instanceof VaultError ? cause : Object.assign(cannot(`finish ${caller}`, cause), { cause });
  }
}
