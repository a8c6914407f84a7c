import { VaultError } from "../../base/errors.js";
import type { Secret } from "../../base/secret.js";
import type { Keys } from "../keys/keys.js";
import { type Replacement, replaceFile } from "./commit.js";
import { LastGoodCopy } from "./copies.js";
import type { Change, Document, Opened } from "./document.js";
import { authenticate, openDocument, parse, serialize } from "./format.js";
import type { Source } from "./load.js";
import { readVaultFile, type Stamp } from "./load.js";
import { likelyVaultPath } from "./path.js";
import { sweepLock } from "./write-lock.js";

/** How a store fits into its process. */
export interface StoreOptions {
  /** The folder for last good copies. */
  copies?: string;
  /** Also copy what others wrote. A process that only reads should not have to write. */
  copyOnRead?: boolean;
  /** The vault went from one state to another, here or elsewhere. */
  changed?(before: Document, after: Document): void;
  /** The file is now under a key that this store lacks. Gives the error for the request that noticed. */
  outdated(reason: "rotated" | "replaced"): VaultError;
}

/** An unlocked vault that follows its file, and writes to it one change at a time. */
export class Store {
  readonly #path: string;
  readonly #options: StoreOptions;
  readonly #copy: LastGoodCopy | undefined;
  #vault: Opened;
  #stamp: Stamp | undefined;
  #writes: Promise<unknown> = Promise.resolve();

  /** Copies `master`: the caller still has to wipe it. */
  constructor({ path, content }: Source, master: Secret, options: StoreOptions) {
    const file = content === undefined ? readVaultFile(path) : undefined;
    const document = parse(content ?? file?.bytes ?? "", path);
    this.#path = path;
    this.#options = options;
    this.#vault = { label: path, document, keys: openDocument(document, master, path) };
    this.#stamp = file?.stamp;
    this.#copy = file && options.copies !== undefined ? new LastGoodCopy(options.copies, path) : undefined;
    if (file) this.#noteRead(file.bytes);
    if (file && options.copyOnRead) sweepLock(path);
  }

  /** The vault as last seen, without a look at the file. */
  get lastSeen(): Opened {
    return this.#vault;
  }

  /** The vault as it is on disk now. Use it within this tick: a lock or a rotation ends its keys. */
  current(thorough = false): Opened {
    if (!this.#stamp || this.#stamp.matches(this.#path, thorough)) return this.#vault;
    const { bytes, stamp } = readVaultFile(this.#path);
    const document = parse(bytes, this.#path);
    const { keys, document: before } = this.#vault;
    if (document.id !== before.id) throw this.#options.outdated("replaced");
    if (document.keyId !== keys.id) throw this.#options.outdated("rotated");
    authenticate(document, keys, this.#path);
    this.#adopt(document, keys, stamp);
    this.#noteRead(bytes);
    return this.#vault;
  }

  /** Runs `task` after the writes before it, with keys that stay valid until it ends. */
  exclusive<Result>(task: () => Promise<Result>): Promise<Result> {
    const done = this.#writes.then(task);
    this.#writes = done.catch(() => {});
    return done;
  }

  /** Applies `change` to the latest state of the file, and resolves once that is on disk. It may be run again. */
  update<Result>(change: (vault: Opened) => Change<Result> | Promise<Change<Result>>): Promise<Result> {
    return this.exclusive(async () => {
      if (!this.#stamp) throw new VaultError("INVALID", "A vault that was opened from its content is read-only.");
      const attempts: Change<Result>[] = [];
      try {
        // The file may have been moved since the unlock, and a link left in its place.
        await replaceFile(likelyVaultPath(this.#path), async () => {
          const vault = this.current(true);
          const stamp = this.#stamp;
          const attempt = await change(vault);
          attempts.push(attempt);
          return attempt.document && this.#replacement(attempt.document, attempt.keys ?? vault.keys, stamp);
        });
        return (attempts.at(-1) as Change<Result>).result;
      } finally {
        for (const { keys } of attempts) if (keys !== this.#vault.keys) keys?.destroy();
      }
    });
  }

  /** Lets the writes that were accepted finish, then wipes the keys. */
  close(): Promise<void> {
    return this.exclusive(async () => this.#vault.keys.destroy());
  }

  #replacement(document: Document, keys: Keys, basis: Stamp | undefined): Replacement {
    const bytes = serialize(document, keys);
    return {
      bytes,
      stillValid: () => {
        if (!basis?.matches(this.#path, true)) return false;
        // Before the rename, so that not even a crash leaves a copy under the old key.
        if (keys !== this.#vault.keys) this.#copy?.forgetOthers(document);
        return true;
      },
      committed: (stamp) => {
        this.#adopt(document, keys, stamp);
        this.#saveCopy(bytes);
      },
    };
  }

  #adopt(document: Document, keys: Keys, stamp: Stamp): void {
    const before = this.#vault;
    this.#vault = { label: this.#path, document, keys };
    this.#stamp = stamp;
    if (before.keys !== keys) before.keys.destroy();
    this.#options.changed?.(before.document, document);
  }

  #noteRead(bytes: Buffer): void {
    if (this.#options.copyOnRead) this.#saveCopy(bytes);
    else this.#copy?.forgetOthers(this.#vault.document);
  }

  #saveCopy(bytes: Buffer): void {
    this.#copy?.save(this.#vault.document, bytes, () => this.#stamp?.matches(this.#path, true) === true);
  }
}
