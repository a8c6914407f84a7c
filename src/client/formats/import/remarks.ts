// What there is to say of a file's dollars. Each claim about a loader is checked against it, but for those about Compose.
import { located } from "../../../base/location.js";
import type { Assignment } from "./collector.js";
import { readSpelling, usesIn } from "./spelling.js";

const REMARKS = {
  undefined:
    "a name that no file or layer defines stays as typed. dotenv-expand, Vite, Next.js and python-dotenv may put in a variable of the process, or nothing.",
  partly:
    "a name that only some layers define is read as empty where it is missing. phpdotenv leaves it as typed there.",
  command:
    "$(...) stays as typed, and no command is run. dotenv-expand, Vite, Next.js, phpdotenv and python-dotenv may expand a name within it.",
  dollars:
    "$$ stays as typed. Compose reads one $, and dotenv-expand, Vite, Next.js, phpdotenv and python-dotenv may expand what follows.",
  operator:
    "a ${...} that is not a name with at most a plain :- or - default stays as typed. dotenv-expand, Vite, Next.js, python-dotenv and Compose each read some other forms, such as :+ and :?.",
  cycle:
    "a reference that leads back to its own name stays as typed. dotenv-expand, Vite, Next.js, phpdotenv and python-dotenv each do something else.",
  ownDefault:
    "a name that defaults to itself was given its default. Compose and python-dotenv would first try an earlier value or a variable of the process, and phpdotenv reads no default.",
  quoted: "single quotes keep a $ as typed. dotenv-expand, Vite, Next.js and python-dotenv may expand it all the same.",
  bare: "$NAME was read as a reference. phpdotenv and python-dotenv leave it as typed.",
  escape: "\\$ was read as $. python-dotenv keeps the backslash, as does phpdotenv outside double quotes.",
  stray: "a $ that starts no name stays as typed. Next.js may drop it with what follows, or stop expanding there.",
  default:
    "a :- default stands in for a missing or empty name. phpdotenv reads no default, python-dotenv keeps an empty value, and Next.js prefers the default to a value in the same file.",
  dash: "a - default stands in for a missing name alone. dotenv-expand and Vite use it for an empty one too, and Next.js, phpdotenv and python-dotenv do not read it.",
  nested: "a reference within a default was read as one. python-dotenv leaves it as typed.",
  joined: "$NAME was read apart from the $ or } after it. Next.js reads them as one.",
  later:
    "a name that is set further down was given its final value. dotenv-expand, phpdotenv and python-dotenv read from the top, and may not have it yet.",
  elsewhere:
    "a name from another file or layer was read as a reference. Next.js sees it only if that file ranks higher.",
  rescan: "a $ in text that is put in stays as it is. dotenv-expand, Vite and Next.js may expand it again.",
  backslash: "a backslash was kept. phpdotenv and python-dotenv may read it as an escape.",
  backtick: "backticks were read as quotes. phpdotenv and python-dotenv keep them.",
};

/** A choice that was made in reading a value, where a loader may make another. */
export type Remark = keyof typeof REMARKS;

const MOST_LINES = 50;

/** Gathers remarks, to give one warning for each kind in each file. */
export class Remarks {
  readonly #groups = new Map<string, { remark: Remark; source: string; lines: Map<Assignment, Set<string>> }>();

  /** `detail` must be no part of a secret. */
  add(assignment: Assignment, remark: Remark, detail?: string): void {
    const key = `${remark} ${assignment.source}`;
    const group = this.#groups.get(key) ?? { remark, source: assignment.source, lines: new Map() };
    const details = group.lines.get(assignment) ?? new Set<string>();
    if (detail !== undefined) details.add(detail);
    group.lines.set(assignment, details);
    this.#groups.set(key, group);
  }

  get warnings(): string[] {
    return [...this.#groups.values()].map(({ remark, source, lines }) => {
      const places = [...lines].slice(0, MOST_LINES).map(([{ name, line }, details]) => {
        const subject = details.size > 0 ? `${name}, for ${[...details].slice(0, 5).join(" and ")}` : name;
        return line === undefined ? subject : `line ${line} (${subject})`;
      });
      const more = lines.size > MOST_LINES ? ` and ${lines.size - MOST_LINES} more` : "";
      return `${source}, ${places.join(", ")}${more}: ${REMARKS[remark]}`;
    });
  }
}

/** For an import that expands nothing: a warning for each line of a dotenv file that a loader would expand. */
export function referenceWarnings(file: ReadonlyMap<string, Assignment>): string[] {
  const withDollar = [...file.values()].filter(({ value }) => value.includes("$"));
  return withDollar.flatMap(({ name, value, quote, source, line }) => {
    if (quote === undefined) return [];
    const say = (problem: string): string => located(source, line, `the value of ${name} ${problem}`);
    if (quote === "'") {
      const refers = usesIn(readSpelling(value, () => {})).some((use) => file.has(use.name));
      return refers ? say("looks like a reference, but single quotes keep it as typed, even with --expand.") : [];
    }
    const advice = "but was taken as typed. To have it read as loaders do, use `env-vault import --expand`.";
    if (/(?<!\\)\$[{A-Za-z_]/.test(value)) return say(`looks like a reference, ${advice}`);
    return value.includes("\\$") ? say(`holds \\$, ${advice}`) : [];
  });
}
