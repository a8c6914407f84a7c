import pino from "pino";
import { MIB } from "../../base/units.js";
import type { AuditEntry } from "../../protocol/events.js";
import { auditLogPaths } from "../../system/folders.js";
import { BoundedFile } from "./bounded-file.js";
import type { Log } from "./log.js";

const MAX_BYTES = 4 * MIB;
const MAX_NAMES = 1000;
const REPEAT_MS = 1000;

/** A line has its time first, and neither a level nor the daemon's pid. */
const LINE = { base: null, formatters: { level: () => ({}) }, timestamp: () => `"time":"${new Date().toISOString()}"` };

function openAuditLog(path: string, log: Log): Log {
  const file = new BoundedFile(path, MAX_BYTES);
  let failing = false;
  const write = (line: string): void => {
    const written = file.write(line);
    if (!written && !failing) log.warn("cannot write the audit log; requests are still served");
    failing = !written;
  };
  return pino(LINE, { write });
}

/** The record of who asked for what. It holds names, never values. */
export class Audit {
  readonly #own: Log;
  readonly #grants: Log;
  #lastRefusal = { text: "", at: 0 };

  constructor(log: Log) {
    this.#own = openAuditLog(auditLogPaths().own, log);
    this.#grants = openAuditLog(auditLogPaths().grants, log);
  }

  record(entry: Omit<AuditEntry, "time">): void {
    const { names = [] } = entry;
    const bounded =
      names.length > MAX_NAMES ? { ...entry, names: names.slice(0, MAX_NAMES), more: names.length - MAX_NAMES } : entry;
    if (entry.outcome !== "ok" && this.#isRepeat(JSON.stringify(bounded))) return;
    (entry.grant && entry.action !== "grant-end" ? this.#grants : this.#own).info(bounded);
  }

  /** A process that retries in a loop must not push everything else out of the log. */
  #isRepeat(text: string): boolean {
    const at = performance.now();
    if (text === this.#lastRefusal.text && at - this.#lastRefusal.at < REPEAT_MS) return true;
    this.#lastRefusal = { text, at };
    return false;
  }
}
