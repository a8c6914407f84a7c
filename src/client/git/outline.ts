import { createHash } from "node:crypto";
import { causeOf } from "../../base/errors.js";
import type { Entry, Slot } from "../../vault/file/document.js";
import { parse } from "../../vault/file/format.js";
import { attributesOf } from "../../vault/secrets/entries.js";

function slotLine(slot: Slot): string {
  if (slot.type === "age") return `# recipient ${slot.recipient} ${slot.name ?? ""}`.trimEnd();
  return `# passphrase${slot.keyFile ? " and key file" : ""}, salt ${slot.salt}`;
}

function fieldFacts(fields: object): string[] {
  return Object.entries(fields).flatMap(([key, value]) => (value === undefined ? [] : `${key}: ${value}`));
}

function entryLine(entry: Entry): string {
  const { version, updated, renamed, expires, reference } = entry.versions[0];
  const facts = [
    `version ${version}`,
    updated,
    renamed && `renamed ${renamed}`,
    expires && `expires ${expires}`,
    reference && `reference (${reference.join(" ")})`,
    ...fieldFacts(attributesOf(entry)),
  ];
  return `${entry.name}  ${facts.filter(Boolean).join(", ")}`;
}

/** The lines that `git diff` compares. None comes from a ciphertext, so a rotation changes only the line of the key. */
export function outline(content: Uint8Array): string[] {
  if (content.length === 0) return [];
  try {
    const { id, keyId, options = {}, slots, entries } = parse(content, "This file");
    return [
      `# vault ${id}`,
      `# master key id ${keyId}`,
      ...fieldFacts(options).map((fact) => `# ${fact}`),
      ...slots.map(slotLine),
      ...entries.map(entryLine),
    ];
  } catch (error) {
    // A failure here would end all of `git log -p`, and the content may be plaintext.
    return [`# ${causeOf(error)}`, `# sha256 ${createHash("sha256").update(content).digest("hex")}`];
  }
}
