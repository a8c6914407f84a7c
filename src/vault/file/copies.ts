import { createHash } from "node:crypto";
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { listsKey } from "../keys/descent.js";
import type { Document } from "./document.js";

type Identity = Pick<Document, "id" | "keyId" | "formerKeys">;

const TEMPORARY = /\.\d+\.tmp$/;

/** The last good copy of one vault file, kept outside the project for `repair`. Its upkeep never fails a request. */
export class LastGoodCopy {
  readonly #folder: string;
  readonly #place: string;

  constructor(folder: string, vaultPath: string) {
    this.#folder = folder;
    this.#place = createHash("sha256").update(vaultPath).digest("hex").slice(0, 16);
  }

  /** The copy's path, if there is one. */
  find(): string | undefined {
    const name = this.#names().find((candidate) => candidate.endsWith(`.${this.#place}.vault`));
    return name && join(this.#folder, name);
  }

  /** Whether the copy is of this vault, under a key that has replaced the one that it has now. */
  isAheadOf(vault: Identity): boolean {
    const path = this.find() ?? "";
    const [id, keyId = ""] = basename(path).split(".");
    try {
      return id === vault.id && !listsKey(vault, keyId) && readFileSync(path).includes(vault.keyId);
    } catch {
      return false;
    }
  }

  /**
   * Makes `bytes` the copy. This runs outside the file's lock, so `isCurrent` is asked whether they are still what the
   * file holds: a slow writer must not put back a copy from before another's write or change of key.
   */
  save(vault: Identity, bytes: Buffer, isCurrent: () => boolean = () => true): void {
    if (!isCurrent()) return;
    this.forgetOthers(vault);
    const path = this.pathFor(vault, "vault");
    const temporary = `${path}.${process.pid}.tmp`;
    try {
      mkdirSync(this.#folder, { recursive: true, mode: 0o700 });
      writeFileSync(temporary, bytes, { mode: 0o600 });
      if (isCurrent()) renameSync(temporary, path);
      else this.#remove(temporary);
    } catch {
      this.#remove(temporary);
    }
  }

  /** A name for a file about this vault that, like the copy, is removed when the key changes. */
  pathFor({ id, keyId }: Identity, ending: string): string {
    return join(this.#folder, `${id}.${keyId}.${this.#place}.${ending}`);
  }

  /**
   * Removes what is under a former key of this vault, wherever it lived then, and what this path left under any other
   * key. Opening an old backup thus leaves the live vault's copy alone.
   */
  forgetOthers({ id, keyId, formerKeys }: Identity): void {
    const former = new Set(formerKeys.map((key) => key.keyId));
    for (const name of this.#names()) {
      const [copyId, copyKeyId = "", place] = name.split(".");
      const path = join(this.#folder, name);
      const outdated = place === this.#place ? copyKeyId !== keyId : copyId === id && former.has(copyKeyId);
      if (outdated || (place === this.#place && TEMPORARY.test(name))) this.#remove(path);
      // Its writer may have renamed it since the folder was listed.
      if (outdated && TEMPORARY.test(name)) this.#remove(path.replace(TEMPORARY, ""));
    }
  }

  #names(): string[] {
    try {
      return readdirSync(this.#folder);
    } catch {
      return [];
    }
  }

  #remove(path: string): void {
    try {
      rmSync(path, { force: true });
    } catch {
      // A read-only home: nothing more can be done.
    }
  }
}
