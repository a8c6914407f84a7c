import { printable } from "../../base/printable.js";
import { shorten } from "../../system/path-text.js";
import type { Change } from "./plan.js";
import { draftOf } from "./plan.js";
import type { Item, Snapshot } from "./snapshot.js";
import { type Draft, EXPAND, noteLines, spell, UNCHANGED } from "./syntax.js";

export const CONFLICT = { start: "<<<<<<< yours", middle: "=======", end: ">>>>>>> now in the vault" };

const GUIDE = [
  "Save and close to store your changes. To delete a secret, remove its line. To cancel, empty the file.",
  `A comment directly above a name is its note, which is NOT encrypted. "# ${EXPAND}" there has \${NAME} filled in.`,
  "Lines that start with ## are not stored.",
];

/** A line of ours, which is not read back. */
export function remark(text: string): string {
  return `## ${printable(shorten(text))}`;
}

function remarksOn({ info, value }: Item, draft: Draft): string[] {
  const why = value === undefined ? "it has expired" : "dotenv cannot spell it";
  return [
    draft.value === undefined && `The value is not shown, since ${why}. It stays unless you replace ${UNCHANGED}.`,
    info.expires !== undefined && !info.expired && `Expires at ${info.expires.slice(0, 19)}Z. A new value does not.`,
    info.secret === false && "A setting, which is not masked.",
  ].flatMap((text) => (text ? remark(text) : []));
}

function linesOf(name: string, draft: Draft | undefined, item: Item | undefined): string[] {
  if (!draft) return [];
  const value = draft.value === undefined ? UNCHANGED : (draft.typed ?? spell(draft.value));
  return [
    ...(item ? remarksOn(item, draft) : []),
    ...noteLines(draft.note),
    ...(draft.isReference ? [`# ${EXPAND}`] : []),
    `${name}=${value}`,
  ];
}

/** The file to edit: `snapshot` with `changes` made, and with both sides of each of the `conflicts`. */
export function render(
  { items, only = [] }: Snapshot,
  heading: readonly string[],
  changes: readonly Change[] = [],
  conflicts: readonly Change[] = [],
): string {
  const blocks = new Map<string, string[]>(only.slice(0, 1).map((name) => [name, [`${name}=`]]));
  const stored = (name: string): string[] => {
    const item = items.get(name);
    return linesOf(name, item && draftOf(item), item);
  };
  for (const name of items.keys()) blocks.set(name, stored(name));
  for (const { name, after, before } of changes) blocks.set(name, linesOf(name, after, before));
  for (const { name, after } of conflicts) {
    const yours = after ? linesOf(name, after, undefined) : [remark(`You deleted ${name}.`)];
    const theirs = items.has(name) ? stored(name) : [remark(`${name} was deleted.`)];
    blocks.set(name, [CONFLICT.start, ...yours, CONFLICT.middle, ...theirs, CONFLICT.end]);
  }
  const sorted = [...blocks]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .flatMap(([, lines]) => (lines.length > 0 ? [lines] : []));
  // Anything longer than a line stands apart, so that it is plain which name a comment belongs to.
  const body = sorted.flatMap((lines, at) =>
    lines.length === 1 && sorted[at - 1]?.length === 1 ? lines : ["", ...lines],
  );
  // On a line that is opened below a comment, vim goes on with the comment.
  return `${[...[...heading, ...GUIDE].map(remark), ...(body.length > 0 ? body : [""])].join("\n")}\n`;
}
