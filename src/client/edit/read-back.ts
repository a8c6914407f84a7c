import { causeOf } from "../../base/errors.js";
import { MAX_NOTE_LENGTH } from "../../vault/limits.js";
import { markOf } from "../../vault/secrets/template.js";
import type { Assignment, Comment } from "../formats/import/collector.js";
import type { Snapshot } from "./snapshot.js";
import { COMMENTED_OUT, type Draft, EXPAND, Mistake, readStrictly, shownNote, spell, UNCHANGED } from "./syntax.js";

/** What an edited file says. */
export interface ReadBack {
  drafts: Map<string, Draft>;
  /** About what may not have been meant. None shows a value. */
  warnings: string[];
}

/** Text that is taken for a leak if it is both in a value and in a note: not short, and no word such as "production". */
const TELLING = /^(?![a-z]+$).{8}/;

/** The comments directly above a line, less an assignment that was commented out, and whatever led up to that. */
function commentsAbove(line: number, alone: ReadonlyMap<number, Comment>): Comment[] {
  let first = line;
  while (alone.has(first - 1)) first--;
  let block: Comment[] = [];
  let openQuote: string | undefined;
  for (let at = first; at < line; at++) {
    const comment = alone.get(at) as Comment;
    const text = comment.text.trimEnd();
    if (openQuote) openQuote = text.endsWith(openQuote) ? undefined : openQuote;
    else if (COMMENTED_OUT.test(text)) [block, openQuote] = [[], /^[^=]*=\s*(["'`])(?!.*\1)/.exec(text)?.[1]];
    else block.push(comment);
  }
  return block;
}

function checkDraft({ name, line = 1 }: Assignment, draft: Draft, { items, others }: Snapshot): void {
  const refuse = (problem: string): never => {
    throw new Mistake(line, problem);
  };
  const old = items.get(name)?.info;
  if (others.has(name)) refuse(`${name} is in the vault already, and is not part of this edit.`);
  if (draft.note.length > MAX_NOTE_LENGTH && draft.note !== shownNote(old?.note))
    refuse(`the note of ${name} has ${draft.note.length} characters. The limit is ${MAX_NOTE_LENGTH}.`);
  if (draft.value === undefined) {
    if (!old)
      refuse(`${name} has no stored value to keep. To move a value that is not shown, use \`env-vault rename\`.`);
    if (draft.isReference !== (old?.reference !== undefined))
      refuse(`to add or remove ${EXPAND}, give ${name} a value.`);
    return;
  }
  // It would become a name, and names are not encrypted.
  if (!old && /^(?=.*[a-z])(?=.*[A-Z])(?=.*\d)[A-Za-z0-9/]{20,}$/.test(name) && /^=?$/.test(draft.typed ?? ""))
    refuse("this looks like base64 with no name before it.");
  try {
    if (draft.isReference) markOf(name, Buffer.from(draft.value));
  } catch (error) {
    refuse(causeOf(error));
  }
}

/** Notes are not encrypted, so one must not gain a secret, or a line of one. */
function refuseLeaks(notes: readonly Comment[], drafts: ReadonlyMap<string, Draft>, { items }: Snapshot): void {
  if (notes.length === 0) return;
  const values = [
    ...[...items].map(([name, { value }]) => [name, value?.toString()] as const),
    ...[...drafts].map(([name, { value }]) => [name, value] as const),
  ];
  for (const [name, value = ""] of values) {
    if (items.get(name)?.info.secret === false) continue;
    const parts = value.split("\n").flatMap((part) => (TELLING.test(part.trim()) ? part.trim() : []));
    const leak = notes.find(({ text }) => parts.some((part) => text.includes(part)));
    if (leak) throw new Mistake(leak.line, `this note holds the value of ${name}, and notes are not encrypted.`);
  }
}

function unexpanded(drafts: ReadonlyMap<string, Draft>, { items, others }: Snapshot): string[] {
  return [...drafts].flatMap(([name, { value = "", isReference }]) => {
    if (isReference || !value.includes("${") || items.get(name)?.value?.toString() === value) return [];
    const uses = [...value.matchAll(/\$\{(\w{1,256})[}|:=]/g)].map(([, inner = ""]) => inner);
    const meant = uses.find((inner) => drafts.has(inner) || others.has(inner));
    return meant ? `${name} has \${${meant}} in it as typed. To have that filled in, put "# ${EXPAND}" above it.` : [];
  });
}

function typedForm({ value, quote = "" }: Assignment): string {
  const body = quote === '"' ? value.replaceAll("\r", "\\r").replaceAll("\n", "\\n") : value;
  return spell(value) || quote + body + quote;
}

/** Reads an edited file, or throws its first {@link Mistake}. */
export function readBack(text: string, snapshot: Snapshot): ReadBack {
  const { assignments, comments } = readStrictly(text);
  const alone = new Map(comments.flatMap((comment) => (comment.beside ? [] : [[comment.line, comment] as const])));
  const beside = new Map(comments.map((comment) => [comment.beside, comment]));
  const unused = new Set(comments.filter(({ text }) => /^(?!#)\s*\S/.test(text)));
  const drafts = new Map<string, Draft>();
  const newNotes: Comment[] = [];
  for (const assignment of assignments.values()) {
    const { name, value, quote, line = 1 } = assignment;
    const last = beside.get(name);
    const own = [...commentsAbove(line, alone), ...(last ? [last] : [])].filter(({ text }) => !text.startsWith("#"));
    for (const comment of own) unused.delete(comment);
    const prose = own.filter(({ text }) => text.trim() !== EXPAND);
    const lineOf = ({ text }: Comment): string => text.trim().replace(/^\\/, "");
    const isKept = value === UNCHANGED && quote === "";
    const draft: Draft = {
      value: isKept ? undefined : value,
      typed: isKept ? undefined : typedForm(assignment),
      note: shownNote(prose.map(lineOf).join("\n")),
      isReference: prose.length < own.length,
    };
    checkDraft(assignment, draft, snapshot);
    if (last && prose.includes(last) && quote === "" && /^\S/.test(last.text))
      throw new Mistake(
        line,
        `the value of ${name} would end at " #", and the rest be a note, which is not encrypted. Quote it.`,
      );
    const oldNote = shownNote(snapshot.items.get(name)?.info.note).split("\n");
    newNotes.push(...prose.filter((comment) => !oldNote.includes(lineOf(comment))));
    drafts.set(name, draft);
  }
  refuseLeaks(newNotes, drafts, snapshot);
  const lines = new Set([...unused].map(({ line }) => line));
  const dropped = [...lines]
    .filter((line) => !lines.has(line - 1))
    .map((line) => `The comment on line ${line} is not stored: it is an assignment, or is not directly above one.`);
  return { drafts, warnings: [...dropped, ...unexpanded(drafts, snapshot)] };
}
