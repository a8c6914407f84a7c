import type { VaultEvent } from "../../protocol/events.js";
import { MAX_CONNECTIONS, STALL_MS } from "../../protocol/limits.js";
import { peerReader } from "../../system/peer-credentials.js";
import type { Accepted } from "../../system/socket-handle.js";
import type { Audit } from "../logs/audit.js";
import { Connection, type ConnectionHost, type Endpoint } from "./connection.js";

const RECHECK_MS = 250;

/** Every connected client. Decides who gets in, and who has to make room. */
export class ConnectionPool implements Iterable<Connection> {
  readonly #all = new Set<Connection>();
  readonly #readPeer = peerReader();
  readonly #audit: Audit;
  readonly #host: ConnectionHost;
  #helloTimer: NodeJS.Timeout | undefined;

  constructor(audit: Audit, answers: Pick<ConnectionHost, "handle" | "front">) {
    this.#audit = audit;
    this.#host = {
      ...answers,
      refused: (connection, detail) =>
        audit.record({ action: "connect", outcome: "invalid", detail, ...connection.who }),
      closed: (connection) => this.#all.delete(connection),
    };
  }

  [Symbol.iterator](): Iterator<Connection> {
    return this.#all.values();
  }

  get checksUid(): boolean {
    return this.#readPeer !== undefined;
  }

  accept(socket: Accepted, endpoint: Endpoint): void {
    const peer = this.#readPeer?.(socket.fd);
    // Root can read our memory anyway. It is let in on grants, for containers that run as root.
    const welcome =
      !this.#readPeer || peer?.uid === process.getuid?.() || (peer?.uid === 0 && endpoint.grant !== undefined);
    if (!welcome)
      this.#audit.record({ action: "connect", outcome: "denied", detail: `uid ${peer?.uid}`, pid: peer?.pid });
    if (welcome && this.#makeRoom(endpoint)) this.#all.add(new Connection(socket, endpoint, peer?.pid, this.#host));
    else socket.close();
    this.#awaitHellos(STALL_MS);
  }

  /** After a long stretch of work, timers fire before the sockets are read. The second step lets a hello in first. */
  #awaitHellos(ms: number): void {
    this.#helloTimer ??= setTimeout(() => setImmediate(() => this.#dropSilent()), ms);
  }

  #dropSilent(): void {
    this.#helloTimer = undefined;
    for (const { greeted, channel, opened } of this.#all) {
      if (greeted) continue;
      if (channel.idle && performance.now() - opened >= STALL_MS) channel.drop("No hello came in time.");
      else this.#awaitHellos(RECHECK_MS);
    }
  }

  /** Tells the subscribers of the vault, and of those that it is a layer of. On a grant, only its names are told. */
  announce(event: VaultEvent, layersOf: (vault: string) => string[]): void {
    for (const connection of this.#all) {
      const { subscription } = connection;
      if (subscription === undefined) continue;
      if (subscription !== true && subscription !== event.vault && !layersOf(subscription).includes(event.vault))
        continue;
      const { grant } = connection.endpoint;
      const names = event.event === "change" ? event.names.filter((name) => grant?.covers(name) ?? true) : undefined;
      if (names?.length !== 0) connection.notify("event", { ...event, names, vault: grant?.label ?? event.vault });
    }
  }

  /**
   * At the limit, closes the connection that will miss it least. A grant's clients can neither push out the user's own
   * nor, by staying busy, keep out the one that would revoke the grant.
   */
  #makeRoom(endpoint: Endpoint): boolean {
    if (this.#all.size < MAX_CONNECTIONS) return true;
    const worth = (connection: Connection): number =>
      Number(connection.greeted) +
      Number(connection.subscription !== undefined) +
      Number(!connection.channel.idle) * 2 +
      Number(!connection.endpoint.grant) * 5;
    let victim: Connection | undefined;
    for (const connection of this.#all) {
      const mayGo = connection.endpoint.grant
        ? !endpoint.grant || connection.channel.idle
        : !endpoint.grant && connection.channel.idle;
      if (!mayGo) continue;
      if (!victim || (worth(connection) - worth(victim) || connection.lastActive - victim.lastActive) < 0)
        victim = connection;
    }
    victim?.channel.close();
    return victim !== undefined;
  }
}
