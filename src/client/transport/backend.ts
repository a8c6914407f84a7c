import { hasCode, type VaultError } from "../../base/errors.js";
import type { Unlocking, VaultEvent } from "../../protocol/events.js";
import type { Caller, Params, Result, VaultMethod } from "../../protocol/methods.js";
import { readingOf } from "../../protocol/methods.js";

/** Where a vault's key is: in the daemon, or in this process. */
export interface Backend extends Caller {
  /** Whether the key is in this process, where no `unlock` command reaches. */
  readonly isInProcess: boolean;
  /** Unlocks one of this vault's layers, which may be the vault itself. */
  unlockLayer(path: string, params: Params<"unlock">): Promise<Unlocking>;
  /** Starts to deliver this vault's events. There is one listener at most. */
  subscribe(listener: (event: VaultEvent) => void): Promise<void>;
  close(): Promise<void>;
}

/** Unlocks the backend that it is given, or offers another, or throws. A read needs all layers, and a write just its own. */
export type Recover = (locked: Backend, error: VaultError, needs: "own" | "all") => Promise<Backend>;

/** How often a request starts over because the master key was replaced under it. */
export const ROTATION_ATTEMPTS = 8;

/** A backend that deals with a locked vault and then repeats the request. A refused request has changed nothing. */
export class RecoveringBackend implements Backend {
  #inner: Backend;
  readonly #recover: Recover;
  #recovery: Promise<void> | undefined;
  #recoveries = 0;

  constructor(inner: Backend, recover: Recover) {
    this.#inner = inner;
    this.#recover = recover;
  }

  get file(): string {
    return this.#inner.file;
  }

  get isInProcess(): boolean {
    return this.#inner.isInProcess;
  }

  async call<M extends VaultMethod>(method: M, params: Params<M>): Promise<Result<M>> {
    for (let attempt = 1; ; attempt++) {
      const recoveries = this.#recoveries;
      try {
        return await this.#inner.call(method, params);
      } catch (error) {
        // Whoever locked the vault under this request does not want it unlocked again.
        if (!hasCode(error, "LOCKED") || error.reason === "interrupted" || attempt === ROTATION_ATTEMPTS) throw error;
        // Nobody is waiting for a passive read, so nobody expects a prompt. A proxy must not undo a lock.
        const reading = readingOf(method, params);
        if (reading?.passive || reading?.host) throw error;
        // Any other lock that follows an unlock is somebody's wish, or has a cause that unlocking does not cure.
        if (attempt > 1 && !(await this.#wasRotated())) throw error;
        // A refusal that arrives after another call has dealt with the lock needs no prompt of its own.
        if (recoveries === this.#recoveries) await this.recover(error, reading ? "all" : "own");
      }
    }
  }

  async #wasRotated(): Promise<boolean> {
    const status = await this.#inner.call("status", {}).catch(() => undefined);
    return status !== undefined && (status.layers ?? [status]).some(({ reason }) => reason === "rotated");
  }

  /** Calls that find the vault locked at the same time share one prompt. */
  recover(error: VaultError, needs: "own" | "all"): Promise<void> {
    this.#recovery ??= this.#recover(this.#inner, error, needs)
      .then(async (next) => {
        const previous = this.#inner;
        this.#inner = next;
        this.#recoveries++;
        if (next !== previous) await previous.close();
      })
      .finally(() => {
        this.#recovery = undefined;
      });
    return this.#recovery;
  }

  unlockLayer(path: string, params: Params<"unlock">): Promise<Unlocking> {
    return this.#inner.unlockLayer(path, params);
  }

  subscribe(listener: (event: VaultEvent) => void): Promise<void> {
    return this.#inner.subscribe(listener);
  }

  close(): Promise<void> {
    return this.#inner.close();
  }
}
