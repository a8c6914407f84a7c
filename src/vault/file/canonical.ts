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

/** The fields of `item` that format 1 lacks. */
function laterFields(item: object, first: readonly string[]): string[] {
  const fields = item as Record<string, unknown>;
  return Object.keys(fields)
    .filter((key) => fields[key] !== undefined && !first.includes(key))
    .sort();
}

/** Whether `item` has only fields of format 1, in their order, as most have. */
function isPlain(item: object, first: readonly string[]): boolean {
  let at = 0;
  for (const key in item) {
    if ((item as Record<string, unknown>)[key] === undefined) continue;
    at = first.indexOf(key, at) + 1;
    if (at === 0) return false;
  }
  return true;
}

function hasLater(item: object, first: readonly string[]): boolean {
  return !isPlain(item, first) && laterFields(item, first).length > 0;
}

function ordered(item: object, first: readonly string[]): object {
  const fields = item as Record<string, unknown>;
  const result: Record<string, unknown> = {};
  for (const key of [...first, ...laterFields(item, first)]) result[key] = fields[key];
  return result;
}

function lineOf(item: object, first: readonly string[]): string {
  return JSON.stringify(isPlain(item, first) ? item : ordered(item, first));
}

function entryLine(entry: Entry): string {
  if (entry.versions.every((version) => isPlain(version, FIRST_FIELDS.version)))
    return lineOf(entry, FIRST_FIELDS.entry);
  const versions = entry.versions.map((version) => ordered(version, FIRST_FIELDS.version));
  return lineOf({ ...entry, versions }, FIRST_FIELDS.entry);
}

/** The earliest format that can hold `document`. */
export function versionOf({ options = {}, formerKeys, slots, entries }: Document): 1 | 2 {
  const isLater =
    hasLater(options, FIRST_FIELDS.options) ||
    formerKeys.some((key) => key.sealed === undefined || hasLater(key, FIRST_FIELDS.formerKey)) ||
    slots.some(
      (slot) =>
        hasLater(slot, FIRST_FIELDS[slot.type]) || (slot.type === "age" && !/^age1[0-9a-z]+$/.test(slot.recipient)),
    ) ||
    entries.some(
      (entry) =>
        hasLater(entry, FIRST_FIELDS.entry) ||
        entry.versions.some((version) => hasLater(version, FIRST_FIELDS.version)),
    );
  return isLater ? 2 : 1;
}

const BETWEEN_LINES = ",\n    ";

function list(name: string, lines: string[]): string {
  if (lines.length === 0) return `  "${name}": [],\n`;
  return `  "${name}": [\n    ${lines.join(BETWEEN_LINES)}\n  ],\n`;
}

/** The file up to its checksum. */
export function* canonicalParts(document: Document, stage: string): Work<Buffer[]> {
  const entries: Buffer[] = [];
  yield* eachBatch(stage, document.entries, (batch, at) => {
    const text = batch.map(entryLine).join(BETWEEN_LINES);
    entries.push(Buffer.from((at === 0 ? "\n    " : BETWEEN_LINES) + text));
  });
  const { options = {}, formerKeys, slots } = document;
  const head = [
    `{\n  "format": "env-vault",\n  "version": ${versionOf(document)},\n  "id": "${document.id}",\n  "keyId": "${document.keyId}",\n`,
    hasLater(options, FIRST_FIELDS.options) ? `  "options": ${lineOf(options, FIRST_FIELDS.options)},\n` : "",
    list(
      "formerKeys",
      formerKeys.map((key) => lineOf(key, FIRST_FIELDS.formerKey)),
    ),
    list(
      "slots",
      slots.map((slot) => lineOf(slot, FIRST_FIELDS[slot.type])),
    ),
    '  "entries": [',
  ];
  return [Buffer.from(head.join("")), ...entries, Buffer.from(entries.length > 0 ? "\n  ],\n" : "],\n")];
}
