// The bytes between the native front and the daemon. docs/front.md describes them.
import { Secret } from "../../base/secret.js";
import { MIB } from "../../base/units.js";
import { utf8 } from "../../base/utf8.js";
import type { Surroundings } from "../../system/surroundings.js";

/** The method of the front's one request. Its number changes with the layout of the request or the reply. */
export const FRONT_METHOD = "front/1";

const HEADER_BYTES = 8;
const MAX_BODY_BYTES = 8 * MIB;

/** What the front says of a command. */
export interface Invocation extends Surroundings {
  words: string[];
  /** Whether `words` are a line to complete, as against a command. */
  isCompletion: boolean;
  /** For a prompt, the name of the shell. The one word is then its token. */
  shell: string | undefined;
  /** The inode numbers of the root and of `folder`, as the front sees them. */
  inodes: string;
  printsToTerminal: boolean;
  /** The names of all its variables, where replacing one calls for a warning. */
  guarded: Set<string>;
}

/** What the front is to do: print `pieces` and exit with `code`, or run its program with `pieces` as variables. */
export interface Answer {
  kind: "P" | "X";
  code?: number;
  pieces: Uint8Array[];
}

/** Undefined for anything but a well-formed request in UTF-8. */
export function readInvocation(params: unknown): Invocation | undefined {
  const text = Array.isArray(params) && typeof params[0] === "string" ? utf8(Buffer.from(params[0], "hex")) : undefined;
  const words: string[] = [];
  const guarded = new Set<string>();
  const variables = new Map<string, string>();
  const single = new Map<string, string>();
  for (const field of text?.split("\0") ?? []) {
    const tag = field.charAt(0);
    const rest = field.slice(1);
    if (tag === "w") words.push(rest);
    else if (tag === "n") guarded.add(rest);
    else if (tag !== "v") single.set(tag, rest);
    else {
      const name = rest.slice(0, rest.indexOf("="));
      // Of two variables of one name, `getenv` gives the first.
      if (!variables.has(name)) variables.set(name, rest.slice(name.length + 1));
    }
  }
  const folder = single.get("d");
  const inodes = single.get("i");
  if (folder === undefined || inodes === undefined) return undefined;
  const shell = single.get("h");
  return {
    folder,
    inodes,
    variables,
    words,
    shell,
    guarded,
    isCompletion: single.has("c"),
    printsToTerminal: single.has("t"),
  };
}

/** The reply for `answer`, unless that is too large for the front. */
export function encodeAnswer({ kind, code = 0, pieces }: Answer): Secret | undefined {
  const length = pieces.reduce((sum, piece) => sum + piece.length, 0);
  if (length > MAX_BODY_BYTES) return undefined;
  const header = Buffer.alloc(HEADER_BYTES);
  header.writeUInt32BE(length, header.writeUInt8(code, header.write(`EV${kind}`)));
  return Secret.join([header, ...pieces]);
}

/** The reply that sends the front to Node. */
export function notMine(): Secret {
  return Secret.from("EVN".padEnd(HEADER_BYTES, "\0"));
}
