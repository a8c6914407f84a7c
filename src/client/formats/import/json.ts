import { printParseErrorCode, visit } from "jsonc-parser";
import { isName } from "../../../vault/secrets/names.js";
import type { Collector } from "./collector.js";

/** Reads one flat JSON object. Comments and a trailing comma are allowed, and a number keeps its digits as typed. */
export function readJson(text: string, found: Collector): void {
  let name: string | undefined;
  let nameLine = 0;
  const subject = () => (name !== undefined && isName(name) ? `the value of ${name}` : "a value");
  const notAnObject = (line: number) => found.error(line + 1, 'expected one JSON object, as in {"NAME": "value"}.');
  const nested = (line: number, kind: string) =>
    found.error(line + 1, `${subject()} is ${kind}. Only a flat object can be imported: write that value as a string.`);

  // The parser counts lines from 0.
  visit(
    text,
    {
      onObjectBegin(_offset, _length, line) {
        if (name !== undefined) throw nested(line, "a nested object");
      },
      onArrayBegin(_offset, _length, line) {
        throw name === undefined ? notAnObject(line) : nested(line, "a list");
      },
      onObjectProperty(property, _offset, _length, line) {
        name = property;
        nameLine = line + 1;
      },
      onLiteralValue(value: unknown, offset, length, line) {
        if (name === undefined) throw notAnObject(line);
        if (value === null) found.warn(nameLine, `skipped, because ${subject()} is null.`);
        else found.add(name, typeof value === "string" ? value : text.slice(offset, offset + length), nameLine);
      },
      onError(code, _offset, _length, line, column) {
        const problem = printParseErrorCode(code).replace(/\B[A-Z]/g, " $&");
        throw found.error(line + 1, `this is not valid JSON: ${problem.toLowerCase()} at column ${column + 1}.`);
      },
    },
    { allowTrailingComma: true },
  );
}
