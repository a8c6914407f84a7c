import { nearMiss } from "../../vault/secrets/absent.js";
import { literal, readCall } from "./decorators.js";

/** One demand on a value. `wanted` completes "is not", and comes from the example alone. */
export interface Rule {
  wanted: string;
  holds(text: string): boolean;
}

/** What `@type` says. */
export interface ValueType {
  rules: Rule[];
  /** Those of an enum. */
  members?: string[];
}

/** Where to say what is wrong with a decorator, and what of it is not used. */
export interface Remarks {
  refuse(problem: string): never;
  warn(problem: string): void;
}

const isNumber = (text: string): boolean =>
  /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i.test(text) && Number.isFinite(Number(text));

/** `new URL` drops white space, and takes `localhost:3000` for a scheme and a path. */
function isUrl(text: string): boolean {
  if (/[\s\p{Cc}]/u.test(text) || !/^[a-z][a-z\d+.:-]*:\/./i.test(text)) return false;
  if (/^(?:https?|wss?):/i.test(text)) return /^\w+:\/\/[^/]/.test(text) && URL.canParse(text);
  // Databases list several hosts with commas, and JDBC puts a scheme of its own first.
  return URL.canParse(text.replace(/^jdbc:/, "").replace(/(?<=\/\/(?:[^/]*@)?[^/@,]+),[^/@?]+(?=[/?]|$)/, ""));
}

const BASES = new Map<string, Rule[]>([
  ["string", []],
  ["number", [{ wanted: "a number", holds: isNumber }]],
  [
    "boolean",
    [
      {
        wanted: "a boolean, such as true or false",
        holds: (text) => /^(?:t|true|yes|on|1|f|false|no|off|0)$/i.test(text),
      },
    ],
  ],
  ["port", [{ wanted: "a port, from 0 to 65535", holds: (text) => /^\d{1,5}$/.test(text) && Number(text) <= 65_535 }]],
  ["url", [{ wanted: "a URL, with its scheme", holds: isUrl }]],
  [
    "email",
    [{ wanted: "an email address", holds: (text) => /^[^\s@<>,;:]+@[^\s@<>,;:.]+(?:\.[^\s@<>,;:.]+)+$/.test(text) }],
  ],
]);

/** varlock has these too. */
const UNCHECKED_TYPES =
  "array domain duration ip isoDate md5 record semver simple-object uuid if ifs remap fallback".split(" ");

/** Each gives undefined for a setting that it cannot take. */
type Option = (setting: string) => Rule | undefined;

const bound =
  (words: (limit: string) => string, holds: (text: string, limit: number) => boolean): Option =>
  (limit) =>
    isNumber(limit) ? { wanted: words(limit), holds: (text) => holds(text, Number(limit)) } : undefined;

const RANGE: Record<string, Option> = {
  min: bound(
    (limit) => `at least ${limit}`,
    (text, limit) => Number(text) >= limit,
  ),
  max: bound(
    (limit) => `at most ${limit}`,
    (text, limit) => Number(text) <= limit,
  ),
};

const OPTIONS: Record<string, Record<string, Option>> = {
  port: RANGE,
  number: {
    ...RANGE,
    isInt: (setting) =>
      /^(?:true|false)$/.test(setting)
        ? { wanted: "a whole number", holds: (text) => setting === "false" || Number.isInteger(Number(text)) }
        : undefined,
  },
  string: {
    minLength: bound(
      (limit) => `at least ${limit} characters long`,
      (text, limit) => text.length >= limit,
    ),
    maxLength: bound(
      (limit) => `at most ${limit} characters long`,
      (text, limit) => text.length <= limit,
    ),
    isLength: bound(
      (limit) => `${limit} characters long`,
      (text, limit) => text.length === limit,
    ),
    startsWith: (start) => ({ wanted: `text that starts with ${start}`, holds: (text) => text.startsWith(start) }),
    endsWith: (end) => ({ wanted: `text that ends with ${end}`, holds: (text) => text.endsWith(end) }),
  },
};

function readOption(type: string, argument: string, remarks: Remarks): Rule[] {
  const [, name, typed = ""] = /^(\w+)\s*=\s*(.+)$/s.exec(argument) ?? [];
  if (name === undefined) return remarks.refuse(`the options of ${type} are written as name=value.`);
  const options = new Map(Object.entries(OPTIONS[type] ?? {}));
  const [option, setting] = [options.get(name), literal(typed)];
  if (option && setting !== undefined) return [option(setting) ?? remarks.refuse(`${name} cannot take that value.`)];
  const near = option ? undefined : nearMiss(name, [...options.keys()]);
  if (near) remarks.refuse(`${type} has no option ${name}. Did you mean ${near}?`);
  remarks.warn(`the option ${name} of ${type} is not applied.`);
  return [];
}

function readEnum(args: readonly string[], remarks: Remarks): ValueType {
  if (args.length === 0) remarks.refuse("enum needs its values, as in @type=enum(a,b).");
  const members = args.flatMap((arg) => literal(arg) ?? []);
  if (members.length === args.length)
    return { members, rules: [{ wanted: "one of its enum's values", holds: (text) => members.includes(text) }] };
  remarks.warn("this enum is computed, so the value is not checked against it.");
  return { rules: [] };
}

/** Reads what follows `@type=`. A varlock plugin may bring types of its own. */
export function readType(typed: string, hasPlugins: boolean, remarks: Remarks): ValueType {
  const { name, args } = readCall(literal(typed) ?? typed) ?? remarks.refuse("@type needs a type, as in @type=url.");
  if (name === "enum") return readEnum(args, remarks);
  const base = BASES.get(name);
  if (base) return { rules: [...base, ...args.flatMap((arg) => readOption(name, arg, remarks))] };
  if (!UNCHECKED_TYPES.includes(name)) {
    const types = [...BASES.keys(), "enum"];
    const near = meantWord(name, types);
    if (near) remarks.refuse(`there is no type ${name}. Did you mean ${near}?`);
    if (!hasPlugins) remarks.refuse(`there is no type ${name}. Use one of ${types.join(", ")}.`);
  }
  remarks.warn(`env-vault does not check the type ${name}.`);
  return { rules: [] };
}

/** The word that `typed` is a slip for. In a short word, two swapped letters are more than `nearMiss` allows. */
export function meantWord(typed: string, words: readonly string[]): string | undefined {
  const letters = (word: string): string => [...word.toLowerCase()].sort().join("");
  return nearMiss(typed, words) ?? words.find((word) => letters(word) === letters(typed));
}
