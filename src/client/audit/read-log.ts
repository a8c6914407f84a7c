import { readFileSync } from "node:fs";
import * as v from "valibot";
import { cannot, errnoOf } from "../../base/errors.js";
import type { AuditEntry } from "../../protocol/events.js";
import { auditLogPaths } from "../../system/folders.js";

const entrySchema = v.looseObject({
  time: v.string(),
  action: v.string(),
  outcome: v.string(),
  names: v.optional(v.array(v.string())),
});

function linesOf(path: string): string[] {
  try {
    return readFileSync(path, "utf8").split("\n");
  } catch (error) {
    if (errnoOf(error) === "ENOENT") return [];
    throw cannot(`read ${path}`, error);
  }
}

function parseLine(line: string): AuditEntry[] {
  try {
    return [v.parse(entrySchema, JSON.parse(line))];
  } catch {
    // A full disk can leave half a line.
    return [];
  }
}

function entriesOf(path: string): AuditEntry[] {
  return [...linesOf(`${path}.1`), ...linesOf(path)].filter(Boolean).flatMap(parseLine);
}

/** Each log keeps its own order, which a sort by time would lose where the clock was set back. */
function interleave(own: AuditEntry[], grants: AuditEntry[]): AuditEntry[] {
  const all: AuditEntry[] = [];
  let next = 0;
  for (const entry of own) {
    for (let other = grants[next]; other && other.time < entry.time; other = grants[++next]) all.push(other);
    all.push(entry);
  }
  return all.concat(grants.slice(next));
}

/** The audit log, oldest first: all of it, or what concerns one vault. It needs no daemon. */
export function readAuditLog(vault?: string): AuditEntry[] {
  const { own, grants } = auditLogPaths();
  const entries = interleave(entriesOf(own), entriesOf(grants));
  return vault === undefined ? entries : entries.filter((entry) => entry.vault === vault);
}
