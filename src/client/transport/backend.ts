import { hasCode, type VaultError } from "../../base/errors.js";
import type { VaultEvent } from "../../protocol/events.js";
import type { Caller, Params, Result, VaultMethod } from "../../protocol/methods.js";

/** Where a vault's key is: in the daemon, or in this process. */
export interface Backend extends Caller {
  /** Starts to deliver this vault's events. There is one listener at most. */
  subscribe(listener: (event: VaultEvent) => void): Promise<void>;
  close(): Promise<void>;
}

/** A backend that deals with a locked vault and then repeats the request. A refused request has changed nothing. */
export class RecoveringBackend implements Backend {
  #inner: Backend;
  readonly #recover: (locked: Backend, error: VaultError) => Promise<Backend>;
  #recovery: Promise<void> | undefined;
  #recoveries = 0;

  /** `recover` unlocks the backend that it is given, or offers another, or throws. */
  constructor(inner: Backend, recover: (locked: Backend, error: VaultError) => Promise<Backend>) {
    this.#inner = inner;
    this.#recover = recover;
  }

  get file(): string {
    return this.#inner.file;
  }

  async call<M extends VaultMethod>(method: M, params: Params<M>): Promise<Result<M>> {
    const recoveries = this.#recoveries;
    try {
      return await this.#inner.call(method, params);
    } catch (error) {
      if (!hasCode(error, "LOCKED")) throw error;
      // A refusal that arrives after another call has dealt with the lock needs no prompt of its own.
      if (recoveries === this.#recoveries) await this.recover(error);
      return this.#inner.call(method, params);
    }
  }

  /** Calls that find the vault locked at the same time share one prompt. */
  recover(error: VaultError): Promise<void> {
    this.#recovery ??= this.#recover(this.#inner, error)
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

  subscribe(listener: (event: VaultEvent) => void): Promise<void> {
    return this.#inner.subscribe(listener);
  }

  close(): Promise<void> {
    return this.#inner.close();
  }
}
