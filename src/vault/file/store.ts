import { VaultError } from "../../base/errors.js";
import { Secret } from "../../base/secret.js";
import { inSlices, type Pace, type Work } from "../../base/slices.js";
import { formerKey, listsKey } from "../keys/descent.js";
import type { Keys } from "../keys/keys.js";
import { KnownKeys } from "../keys/known-keys.js";
import { type Replacement, replaceFile } from "./commit.js";
import { LastGoodCopy } from "./copies.js";
import type { Change, Document, Opened, SignedDocument } from "./document.js";
import { authenticate, openDocument, parse, serializing } from "./format.js";
import type { Source, Stamp } from "./load.js";
import { likelyVaultPath } from "./path.js";
import { loadVaultFile, readAhead } from "./read-ahead.js";
import { sweepLock } from "./write-lock.js";

/** How a store fits into its process. */
export interface StoreOptions {
  /** The folder for last good copies. */
  copies?: string;
  /** The folder in which keys are remembered. */
  trust?: string;
  /** The key is beyond doubt, as that of a new vault is, whatever is remembered of this path. */
  vouched?: boolean;
  /** A copy of the master key of `document`, from another session that has it. */
  borrow?(document: Document): Secret | undefined;
  /** Also copy what others wrote. A process that only reads should not have to write. */
  copyOnRead?: boolean;
  /** The vault went from one state to another, here or elsewhere. */
  changed?(before: Document, after: Document): void;
  /** The file is now under a key that this store lacks. Gives the error for the request that noticed. */
  outdated(reason: "rotated" | "replaced"): VaultError;
}

function withoutEntries(vault: Opened): Opened {
  return { ...vault, document: { ...vault.document, entries: [] } };
}

/** An unlocked vault that follows its file, and writes to it one change at a time. */
export class Store {
  readonly #path: string;
  readonly #options: StoreOptions;
  readonly #copy: LastGoodCopy | undefined;
  readonly #known: KnownKeys | undefined;
  /** The other keys that the file has been under, as on other branches, by their ids. */
  readonly #earlier = new Map<string, Opened>();
  readonly #reads = new Set<Promise<void>>();
  #vault: Opened;
  #stamp: Stamp | undefined;
  #writes: Promise<unknown> = Promise.resolve();

  /** Copies `master`: the caller still has to wipe it. */
  constructor({ path, content }: Source, master: Secret, options: StoreOptions) {
    const file = content === undefined ? loadVaultFile(path) : undefined;
    const document = file?.document ?? parse(content ?? "", path);
    this.#path = path;
    this.#options = options;
    this.#vault = { label: path, document, keys: openDocument(document, master, path) };
    this.#stamp = file?.stamp;
    this.#copy = file && options.copies !== undefined ? new LastGoodCopy(options.copies, path) : undefined;
    const known = file && options.trust !== undefined ? new KnownKeys(options.trust, path) : undefined;
    try {
      // Trust is the client's to check, which knows where the key came from. A stranger must not become known by this.
      this.#known = options.vouched || known?.standingOf(this.#vault) !== "stranger" ? known : undefined;
      this.#known?.remember(this.#vault);
    } catch (error) {
      this.#vault.keys.destroy();
      throw error;
    }
    if (file) this.#noteRead(file.bytes);
    if (file && options.copyOnRead) sweepLock(path);
  }

  /** The vault as last seen, without a look at the file. */
  get lastSeen(): Opened {
    return this.#vault;
  }

  /** Each key that this store has, with the state in which it was last seen. */
  get held(): Opened[] {
    return [this.#vault, ...this.#earlier.values()];
  }

  /** A copy of the master key of `document`, if it is one of those or came before one. */
  keyFor({ id, keyId }: Document): Secret | undefined {
    for (const vault of this.held.filter(({ document }) => document.id === id)) {
      const key = vault.keys.id === keyId ? Secret.from(vault.keys.master) : formerKey(vault, keyId);
      if (key) return key;
    }
    return undefined;
  }

  /** Whether the file is as it was last seen. */
  isCurrent(thorough = false): boolean {
    return !this.#stamp || this.#stamp.matches(this.#path, thorough);
  }

  /** The vault as it is on disk now. Use it within this tick: a lock or a rotation ends its keys. */
  current(thorough = false): Opened {
    if (this.isCurrent(thorough)) return this.#vault;
    const { bytes, stamp, document } = loadVaultFile(this.#path);
    if (document.id !== this.#vault.document.id) throw this.#options.outdated("replaced");
    const { keys } = this.held.find((vault) => vault.keys.id === document.keyId) ?? this.#learn(document);
    authenticate(document, keys, this.#path);
    // A request in hand may still be using the keys before, and the branch that has them may come back.
    this.#earlier.set(this.#vault.keys.id, withoutEntries(this.#vault));
    this.#earlier.delete(keys.id);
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
  update<Result>(change: (vault: Opened) => Change<Result> | Promise<Change<Result>>, pace?: Pace): Promise<Result> {
    return this.exclusive(async () => {
      if (!this.#stamp) throw new VaultError("INVALID", "A vault that was opened from its content is read-only.");
      const attempts: Change<Result>[] = [];
      try {
        // The file may have been moved since the unlock, and a link left in its place.
        await replaceFile(likelyVaultPath(this.#path), async () => {
          if (!this.isCurrent(true)) await readAhead(this.#path, { report: pace?.report });
          const vault = this.current(true);
          const stamp = this.#stamp;
          const attempt = await change(vault);
          attempts.push(attempt);
          // A rotation is how a retired key is left behind.
          if (attempt.document && !attempt.keys) this.#checkWritable(vault);
          return (
            attempt.document && inSlices(this.#replacement(attempt.document, attempt.keys ?? vault.keys, stamp), pace)
          );
        });
        return (attempts.at(-1) as Change<Result>).result;
      } finally {
        for (const { keys } of attempts) if (!this.held.some((vault) => vault.keys === keys)) keys?.destroy();
      }
    });
  }

  /** Keeps the keys of `vault` valid until `reading` has ended, even through a rotation. A lock waits for it. */
  keepFor({ keys }: Opened, reading: Promise<unknown>): void {
    const release = keys.retain();
    const ended: Promise<void> = reading.then(release, release).then(() => void this.#reads.delete(ended));
    this.#reads.add(ended);
  }

  /** Lets the writes that were accepted and the reads in hand end, then wipes the keys. */
  close(): Promise<void> {
    return this.exclusive(async () => {
      for (const { keys } of this.held) keys.destroy();
      await Promise.all(this.#reads);
    });
  }

  #learn(document: SignedDocument): Opened {
    const master = this.keyFor(document) ?? this.#options.borrow?.(document);
    if (!master) throw this.#options.outdated("rotated");
    const vault = {
      label: this.#path,
      document,
      keys: master.consume(() => openDocument(document, master, this.#path)),
    };
    this.#earlier.set(vault.keys.id, vault);
    return vault;
  }

  #checkWritable(vault: Opened): void {
    const why = this.#known?.whyUnwritable(vault);
    if (why === undefined) return;
    const message = `Nothing was written: ${this.#path} is under ${why}.`;
    throw new VaultError("DENIED", message, { reason: "retired-key", next: "catch-up" });
  }

  *#replacement(document: Document, keys: Keys, basis: Stamp | undefined): Work<Replacement> {
    const bytes = yield* serializing(document, keys, this.#vault.document);
    return {
      bytes,
      stillValid: () => {
        if (!basis?.matches(this.#path, true)) return false;
        // Before the rename, so that not even a crash leaves a copy under the old key.
        if (keys !== this.#vault.keys) this.#copy?.forgetOthers(document);
        return true;
      },
      committed: (stamp) => {
        const before = this.#vault;
        this.#adopt(document, keys, stamp, before.keys !== keys);
        // What a rotation replaces follows from the new key, or is to be forgotten.
        for (const old of [before, ...this.#earlier.values()]) {
          if (before.keys === keys || !listsKey(document, old.keys.id)) continue;
          this.#earlier.delete(old.keys.id);
          old.keys.destroy();
        }
        this.#saveCopy(bytes);
      },
    };
  }

  #adopt(document: Document, keys: Keys, stamp: Stamp, rotatedHere = false): void {
    const before = this.#vault;
    this.#vault = { label: this.#path, document, keys };
    this.#stamp = stamp;
    if (document.slots !== before.document.slots) this.#known?.remember(this.#vault, rotatedHere);
    this.#options.changed?.(before.document, document);
  }

  #noteRead(bytes: Buffer): void {
    // A visit to an older branch must not cost the copy of the newest.
    if (this.#copy?.isAheadOf(this.#vault.document)) return;
    if (this.#options.copyOnRead) this.#saveCopy(bytes);
    else this.#copy?.forgetOthers(this.#vault.document);
  }

  #saveCopy(bytes: Buffer): void {
    this.#copy?.save(this.#vault.document, bytes, () => this.#stamp?.matches(this.#path, true) === true);
  }
}
