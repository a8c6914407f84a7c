import { hasReason, type VaultError } from "../../base/errors.js";
import type { VaultEvent } from "../../protocol/events.js";
import type { Connection, Link } from "./connection.js";
import { connectIfRunning, connectOrStart } from "./start-daemon.js";

const RETRY_MS = 250;

/** Follows the events of one vault or of all, across restarts of the daemon. It does not keep the process alive. */
export class Subscription {
  /** Hears that the daemon came back as a release that this one cannot follow. */
  onMismatch: (error: VaultError) => void = () => {};
  readonly #link: Link;
  readonly #vault: string | undefined;
  readonly #listener: (event: VaultEvent) => void;
  readonly #unlocked = new Set<string>();
  #connection: Connection | undefined;
  #timer: NodeJS.Timeout | undefined;
  #closed = false;

  constructor(link: Link, vault: string | undefined, listener: (event: VaultEvent) => void) {
    this.#link = link;
    this.#vault = vault;
    this.#listener = listener;
  }

  /** Resolves once no event can be missed. For that it starts the daemon, but it never restarts one that was stopped. */
  async start(startDaemon = true): Promise<void> {
    try {
      await this.#attach(await (startDaemon ? connectOrStart : connectIfRunning)(this.#link), false);
    } catch (error) {
      this.#retryLater();
      throw error;
    }
  }

  close(): void {
    this.#closed = true;
    clearTimeout(this.#timer);
    this.#connection?.close();
  }

  /** With `resumed`, the vaults that are unlocked now were unlocked while nobody listened, and that is news. */
  async #attach(connection: Connection | undefined, resumed: boolean): Promise<void> {
    if (!connection) return this.#retryLater();
    this.#connection = connection;
    if (this.#closed) connection.close();
    // Events that arrive in one chunk with the reply happened after the state that it describes.
    const early: VaultEvent[] = [];
    connection.onEvent = (event) => early.push(event);
    const { unlocked } = await connection.call("subscribe", { vault: this.#vault }).catch((error: unknown) => {
      connection.close();
      throw error;
    });
    for (const vault of unlocked) {
      if (resumed) this.#deliver({ event: "unlock", vault });
      else this.#unlocked.add(vault);
    }
    for (const event of early) this.#deliver(event);
    connection.onEvent = (event) => this.#deliver(event);
    connection.onClose = () => {
      // A daemon that crashed could not say so, but its keys are gone all the same.
      for (const vault of this.#unlocked) this.#deliver({ event: "lock", vault, reason: "shutdown" });
      this.#retryLater();
    };
    if (connection.closed) connection.onClose();
  }

  #deliver(event: VaultEvent): void {
    if (event.event === "unlock") this.#unlocked.add(event.vault);
    if (event.event === "lock") this.#unlocked.delete(event.vault);
    // A listener that throws must not be taken for a broken connection.
    if (!this.#closed) queueMicrotask(() => this.#listener(event));
  }

  #retryLater(): void {
    const retry = async (): Promise<void> => {
      try {
        await this.#attach(await connectIfRunning(this.#link), true);
      } catch (error) {
        if (hasReason(error, "version-mismatch")) this.onMismatch(error);
        this.#retryLater();
      }
    };
    if (!this.#closed) this.#timer = setTimeout(retry, RETRY_MS).unref();
  }
}
