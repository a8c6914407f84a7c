import { setTimeout as sleep } from "node:timers/promises";
import { knownStackOf } from "../project/stack.js";
import type { Protections, VaultEvent } from "../protocol/events.js";
import { Sessions } from "../session/sessions.js";
import { copiesFolder, trustFolder } from "../system/folders.js";
import type { Confirmer } from "./confirmer.js";
import { listen, type StopListening } from "./connections/listener.js";
import { ConnectionPool } from "./connections/pool.js";
import { serveFront } from "./front/serve.js";
import { Grants } from "./grants.js";
import { overwriteYoungHeap } from "./hardening/heap.js";
import { wrapInChild } from "./hardening/wrap.js";
import { Audit } from "./logs/audit.js";
import type { Log } from "./logs/log.js";
import { dispatch } from "./requests/dispatch.js";
import type { Services } from "./requests/request.js";
import { ChosenTerms } from "./terms.js";

const FAREWELL_MS = 1000;

/** The parts of the daemon, and what an event in one means for the others. */
export class Daemon implements Services {
  readonly address: string;
  readonly started = new Date();
  readonly log: Log;
  readonly audit: Audit;
  readonly connections: ConnectionPool;
  readonly sessions: Sessions<Confirmer>;
  readonly terms = new ChosenTerms();
  readonly grants: Grants;
  readonly protections: () => Protections;
  stopping = false;
  #stopListening: StopListening | undefined;

  constructor(address: string, log: Log, protections: () => Omit<Protections, "peerCheck">) {
    this.address = address;
    this.log = log;
    this.audit = new Audit(log);
    this.connections = new ConnectionPool(this.audit, {
      handle: (connection, method, params) => dispatch(this, connection, method, params),
      front: (connection, params) => serveFront(this, connection, params),
    });
    this.sessions = new Sessions({
      copies: copiesFolder(),
      trust: trustFolder(),
      copyOnRead: true,
      readsAhead: true,
      wrap: wrapInChild,
      wiped: overwriteYoungHeap,
      watched: () => [...this.connections].some(({ subscription }) => subscription !== undefined),
      announce: (event) => this.#announce(event),
    });
    this.grants = new Grants({
      accept: (socket, grant, tokens) => this.connections.accept(socket, { grant, tokens }),
      ended: (grant, detail) => {
        this.audit.record({ action: "grant-end", outcome: "ok", vault: grant.vault, grant: grant.id, detail });
        for (const connection of this.connections) if (connection.endpoint.grant === grant) connection.channel.close();
      },
    });
    this.protections = () => ({ peerCheck: this.connections.checksUid, ...protections() });
  }

  /** Says whether this process is now the daemon. If not, another one is. */
  async listen(): Promise<boolean> {
    this.#stopListening = await listen(this.address, {
      accept: (socket, tokens) => this.connections.accept(socket, { tokens }),
      lost: () => void this.stop("its socket was removed"),
    });
    return this.#stopListening !== undefined;
  }

  /** Finishes the writes in hand, wipes the keys, removes the sockets and exits. */
  async stop(why: string, exitCode = 0): Promise<void> {
    if (this.stopping) return;
    this.stopping = true;
    this.#stopListening?.();
    await this.sessions.lock("shutdown");
    const deadline = performance.now() + FAREWELL_MS;
    do await sleep(5);
    while (performance.now() < deadline && [...this.connections].some((connection) => !connection.channel.idle));
    this.log.info({ why }, "stopped");
    process.exit(exitCode);
  }

  #announce(event: VaultEvent): void {
    this.connections.announce(event, (vault) => knownStackOf(vault));
    if (event.event !== "lock") return;
    const { vault, reason } = event;
    this.log.info({ vault, reason }, "locked");
    this.audit.record({ action: "locked", outcome: "ok", vault, detail: reason });
    for (const grant of this.grants.list()) if (grant.vault === vault) this.grants.end(grant, "the vault locked");
    // A reply that its client has not taken yet still holds values.
    for (const connection of this.connections)
      if (connection.readFrom.delete(vault) && connection.channel.hasUnread) connection.channel.close();
  }
}
