import { hasReason, VaultError } from "../../base/errors.js";
import type { VaultChoice } from "../../project/locate.js";
import type { VaultEvent } from "../../protocol/events.js";
import type { Method, Params, Result, VaultMethod } from "../../protocol/methods.js";
import type { Backend } from "./backend.js";
import type { Connection, Link } from "./connection.js";
import { connectIfRunning, connectOrStart } from "./start-daemon.js";
import { Subscription } from "./subscription.js";
import { type Target, targetOf } from "./vault-address.js";

const LEAVING_MS = 60_000;

/** A vault whose key, once it is unlocked, is in the daemon. Without a daemon it is simply locked. */
export class DaemonBackend implements Backend {
  readonly file: string;
  readonly isGrant: boolean;
  readonly #link: Link;
  readonly #vault: string | undefined;
  #connection: Connection | undefined;
  #connecting: Promise<unknown> = Promise.resolve();
  #leaving: { connection: Connection; gone: Promise<void> } | undefined;
  #subscription: Subscription | undefined;

  static async open(choice: VaultChoice, link: Link): Promise<DaemonBackend> {
    const connection = await connectIfRunning(link);
    try {
      return new DaemonBackend(targetOf(choice, connection, link.address), link, connection);
    } catch (error) {
      connection?.close();
      throw error;
    }
  }

  private constructor(target: Target, link: Link, connection: Connection | undefined) {
    this.file = target.file;
    this.isGrant = target.isGrant;
    this.#vault = target.vault;
    this.#link = link;
    this.#connection = connection;
  }

  async call<M extends VaultMethod>(method: M, params: Params<M>): Promise<Result<M>> {
    const result = await this.send(method, params, method === "unlock");
    if (result) return result;
    const { LocalBackend } = await import("./local-backend.js");
    return new LocalBackend({ path: this.file }).call(method, params);
  }

  /** Sends any method for this vault. Gives undefined if no daemon is running and `start` is off. */
  async send<M extends Method>(method: M, params: Params<M>, start = false): Promise<Result<M> | undefined> {
    for (let attempt = 1; ; attempt++) {
      const connection = this.#connection?.closed === false ? this.#connection : await this.connect(start);
      try {
        return await connection?.call(method, { ...params, vault: this.#vault });
      } catch (error) {
        // Neither reason is given to a write that may have been made.
        if (attempt === 2 || !hasReason(error, "disconnected", "no-daemon")) throw error;
        if (connection && hasReason(error, "no-daemon")) await this.#outlast(connection);
      }
    }
  }

  /** Waits for a stopping daemon to finish the writes in hand and go, but not for one that is stuck on its way out. */
  #outlast(connection: Connection): Promise<void> {
    if (this.#leaving?.connection !== connection) {
      const timer = setTimeout(() => connection.close(), Math.min(this.#link.timeoutMs ?? Infinity, LEAVING_MS));
      this.#leaving = { connection, gone: connection.untilClosed().finally(() => clearTimeout(timer)) };
    }
    return this.#leaving.gone;
  }

  /** Makes sure of a connection, starting the daemon if `start` is set. */
  connect(start: boolean): Promise<Connection | undefined> {
    const reconnect = async (): Promise<Connection | undefined> => {
      if (this.#connection?.closed === false) return this.#connection;
      this.#connection = await (start && !this.isGrant ? connectOrStart : connectIfRunning)(this.#link);
      if (!this.#connection && this.isGrant)
        throw new VaultError("LOCKED", `The ${this.file} has ended. Ask for a new one.`);
      return this.#connection;
    };
    const connected = this.#connecting.then(reconnect);
    this.#connecting = connected.catch(() => {});
    return connected;
  }

  subscribe(listener: (event: VaultEvent) => void): Promise<void> {
    this.#subscription = new Subscription(this.#link, this.#vault, listener);
    // A daemon started at the address of a grant that has ended would pass for the grant.
    return this.#subscription.start(!this.isGrant);
  }

  async close(): Promise<void> {
    this.#subscription?.close();
    await this.#connecting;
    this.#connection?.close();
  }
}
