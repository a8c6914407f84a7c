import { createHash } from "node:crypto";
import { existsSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import * as v from "valibot";
import { parseJson } from "../../vault/file/foreign.js";
import { SIDES } from "../../vault/merge/terms.js";
import { gitPath } from "./history.js";

const decisionsSchema = v.object({
  stop: v.string(),
  prefer: v.object({ ours: v.array(v.string()), theirs: v.array(v.string()) }),
  admit: v.array(v.string()),
  passphrase: v.optional(v.picklist(SIDES)),
});

/** What has been decided so far. */
export type Decided = Omit<v.InferOutput<typeof decisionsSchema>, "stop">;

/** The decisions about one stopped merge, kept in git's folder until all are made. */
export class HeldDecisions {
  readonly #file: string | undefined;
  /** Tells this stop from an aborted one of the same merge, whose decisions must not come back. */
  readonly #stop: string;

  constructor(path: string) {
    const { ino, mtimeNs, size } = statSync(path, { bigint: true });
    this.#file = gitPath(path, `env-vault-resolve-${createHash("sha256").update(path).digest("hex").slice(0, 16)}`);
    this.#stop = `${ino} ${mtimeNs} ${size}`;
  }

  load(): Decided {
    const held = this.#file && existsSync(this.#file) ? parseJson(readFileSync(this.#file, "utf8")) : undefined;
    if (!v.is(decisionsSchema, held) || held.stop !== this.#stop)
      return { prefer: { ours: [], theirs: [] }, admit: [] };
    return { prefer: held.prefer, admit: held.admit, passphrase: held.passphrase };
  }

  /** False outside a repository, where there is no place for them. */
  save(decided: Decided): boolean {
    if (this.#file) writeFileSync(this.#file, JSON.stringify({ ...decided, stop: this.#stop }));
    return this.#file !== undefined;
  }

  clear(): void {
    if (this.#file) rmSync(this.#file, { force: true });
  }
}
