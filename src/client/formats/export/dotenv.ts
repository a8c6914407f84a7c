import { environmentText, type Writer } from "./writer.js";

/** One way to write a value that the npm package `dotenv` reads exactly, and whether the other parsers do too. */
interface Spelling {
  text: string;
  python: boolean;
  php: boolean;
}

/** Lines that `dotenv` and our importer read back exactly, and wherever that can be, python-dotenv and phpdotenv too. */
export const dotenv: Writer = {
  entry(name, bytes) {
    const value = environmentText(bytes);
    if (typeof value !== "string") return value;
    if (name.includes("/") || name === "__proto__") return { skip: "the dotenv package cannot read that name" };
    const spelled = bestSpelling(value);
    if (spelled === undefined) return { skip: "dotenv has no quoting for its value's mix of special characters" };
    return `${name}=${spelled.text}`;
  },
  caveat(name, bytes) {
    const { python, php } = bestSpelling(bytes.toString()) ?? {};
    const others = [!python && "python-dotenv", (!php || name.includes("-")) && "phpdotenv"].filter(Boolean);
    if (others.length === 0) return undefined;
    return `has no spelling that all dotenv parsers agree on: ${others.join(" and ")} may misread it or the whole file`;
  },
};

function bestSpelling(value: string): Spelling | undefined {
  if (/^[\w@%+=:,./-]*$/.test(value)) return { text: value, python: true, php: true };
  // phpdotenv counts for more: it refuses the whole file, where python-dotenv gets one value wrong.
  const score = ({ python, php }: Spelling): number => Number(python) + 2 * Number(php);
  return spellings(value)
    .map(({ text, python, php }) => ({
      text,
      // It expands this whatever the quotes, and has no escape for it.
      python: python && !/\$\{[^}:]*(?:\}|:-)/.test(value),
      php: php && !opensPhpBlock(`=${text}`),
    }))
    .sort((one, other) => score(other) - score(one))[0];
}

/** dotenv cannot escape a quote or a backslash, so these are the forms that need no such escape, the plainest first. */
function spellings(value: string): Spelling[] {
  const phpExpands = /\$\{[\w.]+\}/.test(value);
  const found = [
    !/['\r]/.test(value) && { text: enclose(value, "'"), python: !/\\(?:\\|$)/.test(value), php: !/\n/.test(value) },
    !/"|\\[nr]/.test(value) && {
      text: enclose(value.replaceAll("\n", "\\n").replaceAll("\r", "\\r"), '"'),
      python: !/\\(?:[\\'abftv\r\n]|$)/.test(value),
      php: !value.includes("\\") && !phpExpands,
    },
    !/^['"`\s]|[#\r\n\u2028\u2029]|\s$/.test(value) && {
      text: value,
      // Python takes a few control characters for white space, and trims them.
      python: !/^\p{Cc}|\p{Cc}$/u.test(value),
      php: !/[ \t\v\f]/.test(value) && !phpExpands,
    },
    !/[`\r]/.test(value) && { text: enclose(value, "`"), python: false, php: false },
  ];
  return found.filter((spelling) => spelling !== false);
}

/** phpdotenv takes `="` anywhere on a line for the start of several, unless it sees a second quote. */
function opensPhpBlock(line: string): boolean {
  return line.includes('="') && (line.replaceAll("\\\\", "").match(/(?<=[^\\])"/g) ?? []).length < 2;
}

function enclose(body: string, quote: string): string {
  // After a backslash, the parser would prefer the next such quote in the file if that one ends a line. This one does not.
  const stop = body.endsWith("\\") ? ` # the ${quote} after the backslash closes the value` : "";
  return quote + body + quote + stop;
}
