// The YAML of a kubeconfig. This is a bundle of its own, so that no other command loads the parser.

import { isDeepStrictEqual } from "node:util";
import * as v from "valibot";
import { isMap, isNode, isScalar, parseDocument } from "yaml";
import { invalidAt, lineAt } from "../../../base/location.js";
import { lineEndOf, type ToolFile } from "./files.js";
import { withoutMember } from "./members.js";

const MOVED = ["token", "client-certificate-data", "client-key-data"];

const userSchema = v.object({ name: v.unknown(), user: v.nullish(v.record(v.string(), v.unknown())) });
const configSchema = v.nullable(v.object({ users: v.nullish(v.array(userSchema)) }));
type Config = v.InferOutput<typeof configSchema>;
export type User = Record<string, unknown>;
export type Exec = { apiVersion: string; command: string; args: string[] };

/** Kubectl's parser is of YAML 1.1. */
const parse = (text: string) => parseDocument(text, { version: "1.1", logLevel: "error" });

/** What the text says, with no object shared between two places, if it is a kubeconfig. */
function contentOf(text: string): Config | undefined {
  try {
    const document = parse(text);
    const content: unknown = JSON.parse(JSON.stringify(document.toJS()));
    return document.errors.length === 0 && v.is(configSchema, content) ? content : undefined;
  } catch {
    // An alias leads nowhere.
    return undefined;
  }
}

/** The file's users, each with its line. */
export function usersIn({ path, text }: ToolFile): { name: string; user: User; line?: number }[] {
  // Kubectl ends a line there and our parser does not, so a comment could hide a token from us.
  const lone = text.search(/\r(?!\n)/);
  if (lone >= 0)
    throw invalidAt(path, lineAt(text, lone), "this line ends in a lone CR. Save the file with LF or CRLF.");
  const [document, content] = [parse(text), contentOf(text)];
  if (content === undefined)
    throw invalidAt(path, document.errors[0]?.linePos?.[0].line, "this is not one valid kubeconfig.");
  return (content?.users ?? []).map(({ name, user }, index) => {
    const node = document.getIn(["users", index]);
    const line = isNode(node) && node.range ? lineAt(text, node.range[0]) : undefined;
    return { name: String(name), user: user ?? {}, line };
  });
}

function blockOf({ apiVersion, command, args }: Exec, lead: string): string {
  const words = `[${args.map((word) => JSON.stringify(word)).join(", ")}]`;
  return ["exec:", `apiVersion: ${apiVersion}`, `command: ${command}`, `args: ${words}`].join(`${lead}  `);
}

/** `text` with `exec` in the place of the credentials of the user at `index`. Comments stay. */
function withExec(text: string, index: number, exec: Exec): string {
  const map = parse(text).getIn(["users", index, "user"]);
  if (!isMap(map)) return text;
  const spans = map.items.flatMap(({ key, value }) => {
    if (!isScalar(key) || !MOVED.includes(String(key.value)) || !key.range || !isNode(value) || !value.range) return [];
    // The range of a block scalar takes in its last line end.
    return { start: key.range[0], end: text.slice(0, value.range[1]).trimEnd().length };
  });
  return spans.reduceRight((result, { start, end }, at) => {
    const [before, after] = [result.slice(0, start), result.slice(end)];
    const indent = before.slice(before.lastIndexOf("\n") + 1);
    if (at === 0 && !map.has("exec"))
      return before + (map.flow ? `"exec": ${JSON.stringify(exec)}` : blockOf(exec, lineEndOf(text) + indent)) + after;
    if (map.flow) return withoutMember(result, start, end);
    const rest = after.replace(/^[ \t]*/, "");
    return rest.startsWith("#") ? before + rest : before.slice(0, start - indent.length) + rest.replace(/^\r?\n/, "");
  }, text);
}

/** Like {@link withExec}, but undefined unless the file then says exactly what it should. */
export function safelyWithExec(text: string, index: number, exec: Exec): string | undefined {
  const expected = contentOf(text);
  const entry = expected?.users?.[index];
  if (!entry?.user) return undefined;
  entry.user = { exec, ...Object.fromEntries(Object.entries(entry.user).filter(([key]) => !MOVED.includes(key))) };
  const changed = withExec(text, index, exec);
  return isDeepStrictEqual(contentOf(changed), expected) ? changed : undefined;
}
