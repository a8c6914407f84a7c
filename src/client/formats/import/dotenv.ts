import type { Collector } from "./collector.js";

const ASSIGNMENT = /^\s*(?:export\s+)?(\w[\w./-]*)(?:\s*(=)|:(?:\s|$))/;
const BLANK_OR_COMMENT = /^\s*(?:#|$)/;
const NOTHING_MORE_ON_LINE = /[^\S\n]*(?:#|\n|$)/y;
const OPEN_PEM_BLOCK = /^\s*-----BEGIN [A-Z0-9 ]+-----\s*$/;
const PADDED_BASE64 = /^(?=.*[a-z])\s*[A-Za-z0-9/]+={1,2}\s*$/;
const QUOTES = ['"', "'", "`"];

/** Reports on the assignment being read. */
interface Remarks {
  warn(problem: string): void;
  error(problem: string): Error;
  comment(text: string): void;
  dropped(): void;
}

/**
 * Reads dotenv text to the same values as the npm package `dotenv`. Where that package would drop or cut something
 * without a word, this warns or refuses.
 */
export function readDotenv(input: string, found: Collector): void {
  const text = input.replace(/\r\n?/g, "\n");
  let lastSkipped: number | undefined;
  for (let start = 0, line = 1; start < text.length; line++) {
    let end = endOfLine(text, start);
    const content = text.slice(start, end);
    // The last line of wrapped base64 ends in "=". Read as an assignment, part of a value would become a name.
    const endsWrappedValue = lastSkipped === line - 1 && PADDED_BASE64.test(content);
    const [head, name, equals] = (!endsWrappedValue && ASSIGNMENT.exec(content)) || [];
    if (head !== undefined && name !== undefined) {
      const read = readValue(text, start + head.length, {
        warn: (problem) => found.warn(line, `the value of ${name} ${problem}`),
        error: (problem) => found.error(line, `the value of ${name} ${problem}`),
        comment: (comment) => found.comments.push({ line, text: comment, beside: name }),
        dropped: () => found.dropped.push(line),
      });
      found.add(name, read.value, line, read.quote);
      if (!equals) found.warn(line, `${name} is followed by a colon, which was read as "=".`);
      for (; end < read.end; line++) end = endOfLine(text, end + 1);
    } else if (!BLANK_OR_COMMENT.test(content)) {
      skipLine(content, line, found);
      lastSkipped = line;
    } else if (content.includes("#")) {
      found.comments.push({ line, text: content.slice(content.indexOf("#") + 1) });
    }
    start = end + 1;
  }
  if (found.assignments.size === 0 && lastSkipped !== undefined) {
    throw found.error(lastSkipped, "this is not NAME=value, and no other line is. Check the file, or pass --format.");
  }
}

function endOfLine(text: string, from: number): number {
  const end = text.indexOf("\n", from);
  return end < 0 ? text.length : end;
}

function skipLine(content: string, line: number, found: Collector): void {
  if (content.startsWith("<<<<<<< ")) throw found.error(line, "there is a merge conflict. Resolve it first.");
  if (OPEN_PEM_BLOCK.test(content)) {
    throw found.error(line, 'a PEM block stands alone. Write it as NAME="...", or store it with `set --from-file`.');
  }
  const cause = /^\s*[^\s=][^=]*=/.test(content)
    ? 'what stands before "=" is not a name (letters, digits and _ . / -)'
    : "it is not NAME=value";
  found.warn(line, `skipped, because ${cause}.`);
  found.dropped.push(line);
}

/** Reads the value that follows "=" at `from`. `end` is an offset on its last line. */
function readValue(text: string, from: number, remarks: Remarks): { value: string; end: number; quote: string } {
  const end = endOfLine(text, from);
  const rest = text.slice(from, end);
  const open = end - rest.trimStart().length;
  const quote = text.charAt(open);
  if (!QUOTES.includes(quote)) return { value: readBare(rest, remarks), end, quote: "" };

  const close = findClosingQuote(text, open);
  if (close === undefined) return { value: expandLineEnds(readMisquoted(rest, quote, remarks), quote), end, quote };

  const body = text.slice(open + 1, close);
  if (body.includes(quote)) {
    remarks.warn("has an escaped quote, which parsers read differently. The backslash was kept.");
  }
  if (/\n(?:export )?[A-Z_][A-Z0-9_]*=[^=\n]/.test(body)) {
    remarks.warn("takes in later lines that look like NAME=value. Check that its closing quote is not missing.");
  }
  const after = text.slice(close + 1, endOfLine(text, close)).trim();
  if (after !== "") remarks.comment(after.slice(1));
  return { value: expandLineEnds(body, quote), end: close, quote };
}

/** A quote after a backslash may or may not close the value: the last one that ends its line does. */
function findClosingQuote(text: string, open: number): number | undefined {
  const quote = text.charAt(open);
  let close: number | undefined;
  for (let at = text.indexOf(quote, open + 1); at >= 0; at = text.indexOf(quote, at + 1)) {
    NOTHING_MORE_ON_LINE.lastIndex = at + 1;
    if (NOTHING_MORE_ON_LINE.test(text)) close = at;
    if (text[at - 1] !== "\\") break;
  }
  return close;
}

function readBare(rest: string, remarks: Remarks): string {
  const hash = rest.indexOf("#");
  if (hash >= 0 && !/\s/.test(rest.charAt(hash - 1))) {
    remarks.warn('ends at a "#", which starts a comment. Quote the value to keep the rest.');
    remarks.dropped();
  } else if (hash >= 0) {
    remarks.comment(rest.slice(hash + 1));
  }
  const value = (hash < 0 ? rest : rest.slice(0, hash)).trim();
  if (OPEN_PEM_BLOCK.test(value)) throw remarks.error("runs over several lines without quotes. Put it in quotes.");
  if (/^[‘’“”„]/.test(value)) remarks.warn("starts with a curly quote, which was kept. Only straight quotes enclose.");
  return value;
}

function readMisquoted(rest: string, quote: string, remarks: Remarks): string {
  if (rest.indexOf(quote) === rest.lastIndexOf(quote)) {
    throw remarks.error("opens a quote that never closes at the end of a line. Add the closing quote.");
  }
  const value = readBare(rest, remarks);
  const enclosed = value.length > 1 && value.endsWith(quote);
  const kept = enclosed ? "The inner quotes were kept." : "The quotes were kept.";
  remarks.warn(`goes on after a closing quote, which parsers read differently. ${kept}`);
  return enclosed ? value.slice(1, -1) : value;
}

function expandLineEnds(body: string, quote: string): string {
  return quote === '"' ? body.replaceAll("\\n", "\n").replaceAll("\\r", "\r") : body;
}
