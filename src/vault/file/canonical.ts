// The one way that a vault is written, which is also what its checksum covers.
import { eachBatch, type Work } from "../../base/slices.js";
import type { Document, Entry } from "./document.js";

/** The latest format. A file is written as version 1 for as long as that can hold it. */
export const FORMAT_VERSION = 2;

/** The fields of format 1, in their order. Any other follows them, in the order of its name. */
const FIRST_FIELDS = {
  options: [],
  formerKey: ["keyId", "sealed"],
  passphrase: ["type", "kdf", "memoryKiB", "passes", "lanes", "salt", "keyFile", "sealedRecipient", "wrapped"],
  age: ["type", "recipient", "name", "wrapped"],
  entry: ["name", "note", "versions"],
  version: ["version", "updated", "renamed", "expires", "value"],
} satisfies Record<string, string[]>;

/** An item of the file, and whether format 1 could not hold it. */
interface Line {
  text: string;
  needsFormat2: boolean;
}

function laterFields(item: object, first: readonly string[]): string[] {
  const fields = item as Record<string, unknown>;
  const later: string[] = [];
  for (const key in fields) if (fields[key] !== undefined && !first.includes(key)) later.push(key);
  return later.length > 1 ? later.sort() : later;
}

function ordered(item: object, first: readonly string[], later: readonly string[]): Record<string, unknown> {
  const result: Record<string, unknown> = {};
  for (const key of first) result[key] = (item as Record<string, unknown>)[key];
  for (const key of later) result[key] = (item as Record<string, unknown>)[key];
  return result;
}

function lineOf(item: object, first: readonly string[], needsFormat2 = false): Line {
  const later = laterFields(item, first);
  return { text: JSON.stringify(ordered(item, first, later)), needsFormat2: needsFormat2 || later.length > 0 };
}

// A write changes few entries, so the lines of the rest are kept.
const entryLines = new WeakMap<Entry, Line>();

function entryLine(entry: Entry): Line {
  let line = entryLines.get(entry);
  if (line === undefined) {
    const later = laterFields(entry, FIRST_FIELDS.entry);
    const fields = ordered(entry, FIRST_FIELDS.entry, later);
    let needsFormat2 = later.length > 0;
    fields.versions = entry.versions.map((version) => {
      const added = laterFields(version, FIRST_FIELDS.version);
      needsFormat2 ||= added.length > 0;
      return ordered(version, FIRST_FIELDS.version, added);
    });
    line = { text: JSON.stringify(fields), needsFormat2 };
    entryLines.set(entry, line);
  }
  return line;
}

/** The entries that have been neither read nor written yet. */
export function unseenEntries(entries: readonly Entry[]): Entry[] {
  return entries.filter((entry) => !entryLines.has(entry));
}

function headLines({ options = {}, formerKeys, slots }: Document) {
  return {
    options: [lineOf(options, FIRST_FIELDS.options)].filter((line) => line.needsFormat2),
    formerKeys: formerKeys.map((key) => lineOf(key, FIRST_FIELDS.formerKey, key.sealed === undefined)),
    slots: slots.map((slot) =>
      lineOf(slot, FIRST_FIELDS[slot.type], slot.type === "age" && !/^age1[0-9a-z]+$/.test(slot.recipient)),
    ),
  };
}

/** The earliest format that can hold `document`. */
export function versionOf(document: Document): 1 | 2 {
  const needs = (line: Line): boolean => line.needsFormat2;
  const head = Object.values(headLines(document)).flat();
  return head.some(needs) || document.entries.some((entry) => needs(entryLine(entry))) ? 2 : 1;
}

const BETWEEN_LINES = ",\n    ";

function list(name: string, lines: Line[]): string {
  if (lines.length === 0) return `  "${name}": [],\n`;
  return `  "${name}": [\n    ${lines.map((line) => line.text).join(BETWEEN_LINES)}\n  ],\n`;
}

/** The file up to its checksum. */
export function* canonicalParts(document: Document, stage: string): Work<Buffer[]> {
  const entries: Buffer[] = [];
  yield* eachBatch(stage, document.entries, (batch, at) => {
    const text = batch.map((entry) => entryLine(entry).text).join(BETWEEN_LINES);
    entries.push(Buffer.from((at === 0 ? "\n    " : BETWEEN_LINES) + text));
  });
  const lines = headLines(document);
  const head = [
    `{\n  "format": "env-vault",\n  "version": ${versionOf(document)},\n  "id": "${document.id}",\n  "keyId": "${document.keyId}",\n`,
    ...lines.options.map(({ text }) => `  "options": ${text},\n`),
    list("formerKeys", lines.formerKeys),
    list("slots", lines.slots),
    '  "entries": [',
  ];
  return [Buffer.from(head.join("")), ...entries, Buffer.from(entries.length > 0 ? "\n  ],\n" : "],\n")];
}
