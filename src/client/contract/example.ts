import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { invalidAt, located } from "../../base/location.js";
import { decodeText } from "../../base/text.js";
import type { Collector, Comment } from "../formats/import/collector.js";
import { readAssignments } from "../formats/import.js";
import { type Decorator, literal, readBlock } from "./decorators.js";
import { meantWord, type Remarks, readType, type ValueType } from "./value-types.js";

/** What an example asks of one name. */
export interface Requirement {
  name: string;
  required: boolean;
  /** Only a decorator asks for that: a plain name is met by an empty value. */
  nonEmpty: boolean;
  type: ValueType | undefined;
  /** The prose of its comments. */
  description: string[];
}

/** What an example asks for, and what of it goes unused. */
export interface Contract {
  requirements: Requirement[];
  warnings: string[];
}

export const EXAMPLE = ".env.example";

const BARE_NAME = /^([ \t]*(?:export[ \t]+)?[A-Z_][A-Z0-9_]*)[ \t]*(#.*)?$/gm;
/** varlock's values of several lines: in triple quotes, or the call of a function. */
const LONG_VALUE = /(?<=^(?:export )?\w+=)(?:("""|```)\n[\s\S]*?\1$|\w+\(\n(?:[ \t].*\n|\n)*\)$)/gm;
const UNREADABLE = "\ufffd";
const DIVIDER = /^\s?(?:---|===)/;

const OF_A_NAME = ["type", "required", "optional"];
const USED = [...OF_A_NAME, "defaultRequired"];
/** varlock's decorators that say nothing of which values are valid. */
const IDLE = new RegExp(
  `^(?:${[
    "sensitive|public|internal|dynamic|static|example|docs|docsUrl|tag|icon|deprecated|placeholder|proxy|proxyConfig",
    "currentEnv|envFlag|defaultSensitive|defaultDynamic|plugin|setValuesBulk|cache|redactLogs|preventLeaks",
    "encryptInjectedEnv|disableProcessEnvInjection|injectUndefinedAsEmpty|(?:generate|audit|init)[A-Z]\\w*",
  ].join("|")})$`,
);

/** The example here, or else the one beside a vault. */
export function findExample(vaults: readonly string[]): string | undefined {
  return [EXAMPLE, ...vaults.map((file) => join(dirname(file), EXAMPLE))].find(existsSync);
}

function decodeNames(bytes: Uint8Array, source: string): string {
  try {
    return decodeText(bytes, source);
  } catch {
    // Names are ASCII, so they read the same in any legacy code page. Which one it is, we cannot tell.
    return decodeText(bytes, source, "windows-1252").replace(/\P{ASCII}/gu, UNREADABLE);
  }
}

/** Comments on adjacent lines, each block with the name that it is directly above or beside. A divider ends one. */
function blocksOf({ comments, assignments }: Collector): { name?: string; block: Comment[] }[] {
  const names = new Map<number | undefined, string>();
  for (const { name, line, firstLine } of assignments.values()) names.set(line, name).set(firstLine, name);
  const blocks: Comment[][] = [];
  for (const comment of comments.filter(({ text }) => !DIVIDER.test(text))) {
    const last = blocks.at(-1)?.at(-1);
    if (last?.line === comment.line - 1 && !last.beside && !comment.beside) blocks.at(-1)?.push(comment);
    else blocks.push([comment]);
  }
  return blocks.map((block) => ({ block, name: block[0]?.beside ?? names.get((block.at(-1)?.line ?? 0) + 1) }));
}

/** Whether a decorator is one that we use. Any that we might have been meant to is refused or named. */
function isUsed({ name, tail, isClosed, hasSurplus }: Decorator, remarks: Remarks): boolean {
  if (USED.includes(name)) {
    if (!isClosed) remarks.refuse(`@${name} has a bracket or a quote that is never closed.`);
    if (!/^(?:=.|$)/.test(tail)) remarks.refuse(`write @${name}, or @${name}=value with no spaces.`);
    if (tail.includes(UNREADABLE)) remarks.refuse(`@${name} has text that is not UTF-8. Save the file as UTF-8.`);
    if (hasSurplus) remarks.warn(`the words after @${name} are not read. Put a # before them.`);
    return true;
  }
  if (IDLE.test(name)) {
    if (!isClosed) remarks.warn(`@${name} has a bracket or a quote that is never closed, so its line is not read.`);
    return false;
  }
  const near = meantWord(name, USED);
  if (near) remarks.refuse(`there is no decorator @${name}. Did you mean @${near}?`);
  remarks.warn(name === "import" ? "@import is not followed." : `env-vault does not know @${name}, and ignores it.`);
  return false;
}

/** Whether `@required`, `@optional` or `@defaultRequired` makes a name required. */
function requires({ name, tail }: Decorator, remarks: Remarks): boolean {
  const setting = tail === "" ? "true" : literal(tail.slice(1));
  if (setting === "true" || setting === "false") return (setting === "true") !== (name === "optional");
  if (setting !== undefined)
    remarks.refuse(`@${name} takes true or false${name === "defaultRequired" ? ", or infer" : ""}.`);
  remarks.warn(`@${name} has a condition, which is not evaluated. It is read as optional.`);
  return false;
}

/** Reads a file such as `.env.example`. Its values are not used, and a name in capitals may stand alone. */
export async function readExample(bytes: Uint8Array, source: string): Promise<Contract> {
  const text = decodeNames(bytes, source)
    .replace(/\r\n?/g, "\n")
    .replace(LONG_VALUE, (value) => `...${value.replace(/[^\n]/g, "")}`)
    .replace(BARE_NAME, "$1= $2");
  const file = await readAssignments(Buffer.from(text), { source });
  const warnings = file.warnings.filter((warning) => /skipped|takes in/.test(warning));
  const at = ({ line }: { line: number }): Remarks => ({
    warn: (problem) => void warnings.push(located(source, line, problem)),
    refuse(problem) {
      throw invalidAt(source, line, problem);
    },
  });

  const blocks = blocksOf(file).map(({ name, block }) => ({ name, ...readBlock(block) }));
  const hasPlugins = blocks.some(({ decorators }) => decorators.some(({ name }) => name === "plugin"));
  const said = new Map<string, { required?: boolean; type?: ValueType; description: string[] }>();
  let usually: boolean | "infer" = true;
  for (const { name, decorators, prose } of blocks) {
    const own = (name !== undefined && said.get(name)) || { description: [] };
    if (name !== undefined) said.set(name, own);
    for (const comment of prose) {
      const stray = /[\s#]@(type(?==)|optional\b|required\b)/.exec(comment.text)?.[1];
      if (stray) at(comment).warn(`@${stray} is not read, since its comment does not start with a decorator.`);
      if (!comment.text.includes(UNREADABLE)) own.description.push(comment.text.trim());
    }
    for (const decorator of decorators) {
      const remarks = at(decorator);
      if (!isUsed(decorator, remarks)) continue;
      const key = decorator.name === "type" ? "type" : "required";
      if (!OF_A_NAME.includes(decorator.name))
        usually = decorator.tail === "=infer" ? "infer" : requires(decorator, remarks);
      else if (name === undefined) remarks.warn(`@${decorator.name} is not read, since no name is directly below it.`);
      else if (own[key] !== undefined)
        remarks.refuse(`${name} has ${key === "type" ? "@type" : "@required or @optional"} twice.`);
      else if (key === "type") own.type = readType(decorator.tail.slice(1), hasPlugins, remarks);
      else own.required = requires(decorator, remarks);
    }
  }

  const requirements = [...file.assignments.values()].map(({ name, value }) => {
    const { required: stated, type, description = [] } = said.get(name) ?? {};
    const required = stated ?? (usually === "infer" ? value !== "" : usually);
    return { name, required, nonEmpty: required && (stated === true || type !== undefined), type, description };
  });
  return { requirements, warnings };
}
