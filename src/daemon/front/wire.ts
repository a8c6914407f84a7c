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
  const fields = text?.split("\0") ?? [];
  const all = (tag: string): string[] => fields.filter((field) => field[0] === tag).map((field) => field.slice(1));
  const [[folder], [inodes]] = [all("d"), all("i")];
  if (folder === undefined || inodes === undefined) return undefined;
  const pairs = all("v").map((pair) => [pair.slice(0, pair.indexOf("=")), pair.slice(pair.indexOf("=") + 1)]);
  return {
    folder,
    inodes,
    // Of two variables of one name, `getenv` gives the first.
    variables: Object.fromEntries(pairs.reverse()),
    words: all("w"),
    isCompletion: fields.includes("c"),
    shell: all("h")[0],
    printsToTerminal: fields.includes("t"),
    guarded: new Set(all("n")),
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
