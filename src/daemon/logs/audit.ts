import { MIB } from "../../base/units.js";
import type { AuditEntry } from "../../protocol/events.js";
import { auditLogPaths } from "../../system/folders.js";
import { BoundedFile } from "./bounded-file.js";
import type { Log } from "./log.js";

const MAX_BYTES = 4 * MIB;
const MAX_NAMES = 1000;
const REPEAT_MS = 1000;

/** The record of who asked for what. It holds names, never values. */
export class Audit {
  readonly #own = new BoundedFile(auditLogPaths().own, MAX_BYTES);
  readonly #grants = new BoundedFile(auditLogPaths().grants, MAX_BYTES);
  readonly #log: Log;
  #lastRefusal = { text: "", at: 0 };
  #failing = false;

  constructor(log: Log) {
    this.#log = log;
  }

  record(entry: Omit<AuditEntry, "time">): void {
    const { names = [] } = entry;
    const bounded =
      names.length > MAX_NAMES ? { ...entry, names: names.slice(0, MAX_NAMES), more: names.length - MAX_NAMES } : entry;
    const text = JSON.stringify(bounded);
    if (entry.outcome !== "ok" && this.#isRepeat(text)) return;
    const file = entry.grant && entry.action !== "grant-end" ? this.#grants : this.#own;
    const failing = !file.write(`{"time":"${new Date().toISOString()}",${text.slice(1)}\n`);
    if (failing && !this.#failing) this.#log.warn("cannot write the audit log; requests are still served");
    this.#failing = failing;
  }

  /** A process that retries in a loop must not push everything else out of the log. */
  #isRepeat(text: string): boolean {
    const at = performance.now();
    if (text === this.#lastRefusal.text && at - this.#lastRefusal.at < REPEAT_MS) return true;
    this.#lastRefusal = { text, at };
    return false;
  }
}
