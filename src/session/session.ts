import { VaultError } from "../base/errors.js";
import type { Secret } from "../base/secret.js";
import type { Source } from "../vault/file/load.js";
import { Store, type StoreOptions } from "../vault/file/store.js";
import type { LockReason } from "../vault/info.js";
import type { WrapKey } from "../vault/keys/age.js";
import { lockedError } from "../vault/keys/locked.js";
import { type Lifetime, RelockClock } from "./clock.js";

/** What differs between a session in the daemon and one in an application's process. */
export interface SessionOptions extends Omit<StoreOptions, "outdated"> {
  wrap: WrapKey;
  /** Called once, as the session stops taking requests. `wiped` resolves when its keys are gone. */
  locked(reason: LockReason, wiped: Promise<void>): void;
}

/** One vault, from unlock to lock. */
export class Session {
  readonly path: string;
  readonly store: Store;
  readonly clock: RelockClock;
  readonly wrap: WrapKey;
  readonly #locked: SessionOptions["locked"];
  #interrupted = false;
  #end: { reason: LockReason; wiped: Promise<void> } | undefined;

  /** Copies `master`: the caller still has to wipe it. */
  constructor(source: Source, master: Secret, lifetime: Lifetime, options: SessionOptions) {
    this.path = source.path;
    this.wrap = options.wrap;
    this.#locked = options.locked;
    this.store = new Store(source, master, {
      ...options,
      outdated: (reason) => {
        void this.lock(reason);
        return lockedError(this.path, reason);
      },
    });
    this.clock = new RelockClock(lifetime, (reason) => void this.lock(reason));
  }

  /** Whether the session still takes requests. Looks at the clock, but not at the file. */
  isOpen(): boolean {
    if (!this.#end) this.clock.check();
    return !this.#end;
  }

  /** Has long writes give up at their next pause, with nothing written. */
  interrupt(): void {
    this.#interrupted = true;
  }

  /** Throws if a long write has to give up. */
  checkWriting(): void {
    if (this.#interrupted)
      throw new VaultError("LOCKED", `${this.path} was locked meanwhile. Nothing was changed.`, {
        reason: "interrupted",
        next: "unlock",
      });
  }

  /** Throws if a long read has to give up, as it does at any lock. */
  checkReading(): void {
    if (this.isOpen()) return;
    this.checkWriting();
    throw lockedError(this.path, this.reason);
  }

  /** Like {@link Session.isOpen}, after taking in what others did to the file. Does not postpone the relock. */
  poll(): boolean {
    try {
      if (this.isOpen()) this.store.current();
    } catch {
      // A missing or damaged file is reported to whoever reads it. The key is kept, since git may be halfway through.
    }
    return !this.#end;
  }

  /** Why the session ended, once it has. */
  get reason(): LockReason | undefined {
    return this.#end?.reason;
  }

  /** Refuses new requests at once, and resolves when the writes in hand are on disk and the keys are wiped. */
  lock(reason: LockReason): Promise<void> {
    if (!this.#end) {
      this.clock.stop();
      this.#end = { reason, wiped: this.store.close() };
      this.#locked(reason, this.#end.wiped);
    }
    return this.#end.wiped;
  }
}
