import { hasReason, VaultError } from "../../base/errors.js";
import type { VaultChoice } from "../../project/locate.js";
import type { Unlocking, VaultEvent } from "../../protocol/events.js";
import type { Method, Params, Result, VaultMethod } from "../../protocol/methods.js";
import { policyOf } from "../../protocol/methods.js";
import type { Subject } from "../../session/subject.js";
import { givenPins } from "../../vault/keys/pin.js";
import type { Backend } from "./backend.js";
import type { Connection, Link } from "./connection.js";
import { explainDenial } from "./daemon-access.js";
import { callFirstRelease } from "./first-release.js";
import { connectIfRunning, connectOrStart } from "./start-daemon.js";
import { Subscription } from "./subscription.js";
import { type Target, targetOf } from "./vault-address.js";
import { watcher } from "./watcher.js";

const LEAVING_MS = 60_000;

/** A vault whose key, once it is unlocked, is in the daemon. Without a daemon it is simply locked. */
export class DaemonBackend implements Backend {
  readonly file: string;
  readonly isGrant: boolean;
  readonly isInProcess = false;
  readonly #link: Link;
  readonly #target: Target;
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
    this.#target = target;
    this.#link = link;
    this.#connection = connection;
  }

  async call<M extends VaultMethod>(method: M, params: Params<M>): Promise<Result<M>> {
    const result = await this.send(method, params, method === "unlock");
    if (result) return result;
    const { LocalBackend } = await import("./local-backend.js");
    return new LocalBackend(this.subject).call(method, params);
  }

  /** The same vault, for a backend in this process. */
  get subject(): Subject {
    return { path: this.file, local: this.#target.local, found: this.#target.found };
  }

  async unlockLayer(path: string, params: Params<"unlock">): Promise<Unlocking> {
    return (await this.send("unlock", params, true, { ...this.#target, vault: path })) as Unlocking;
  }

  /** Sends any method for this vault. Gives undefined if no daemon is running and `start` is off. */
  async send<M extends Method>(
    method: M,
    params: Params<M>,
    start = false,
    target = this.#target,
  ): Promise<Result<M> | undefined> {
    for (let attempt = 1; ; attempt++) {
      const connection = this.#connection?.closed === false ? this.#connection : await this.connect(start);
      try {
        return connection && (await watcher.around(() => callOn(connection, target, method, params)));
      } catch (error) {
        // Neither reason is given to a write that may have been made.
        if (attempt === 2 || !hasReason(error, "disconnected", "no-daemon"))
          throw this.isGrant ? error : explainDenial(error);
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
    this.#subscription = new Subscription(this.#link, this.#target.vault, listener);
    // A daemon started at the address of a grant that has ended would pass for the grant.
    return this.#subscription.start(!this.isGrant);
  }

  async close(): Promise<void> {
    this.#subscription?.close();
    await this.#connecting;
    this.#connection?.close();
  }
}

/** Sends a request about `target`. */
function callOn<M extends Method>(
  connection: Connection,
  target: Target,
  method: M,
  params: Params<M>,
): Promise<Result<M>> {
  const { vault, local, isGrant } = target;
  // The daemon may have been given the key by a command that had no pin.
  const pinned = { ...params, pins: policyOf(method).needsKey ? givenPins() : undefined };
  if (connection.hello.format === undefined)
    return callFirstRelease(connection, vault, local ?? !isGrant, method, pinned);
  return connection.call(method, { ...pinned, vault, local });
}
