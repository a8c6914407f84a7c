import type { Secret } from "../../base/secret.js";
import type { Progress } from "../../base/slices.js";
import type { AuditEntry } from "../../protocol/events.js";
import { WORKING_MS } from "../../protocol/limits.js";
import type { PipeTokens } from "../../system/pipe-tokens.js";
import type { Accepted } from "../../system/socket-handle.js";
import { FRONT_METHOD } from "../front/wire.js";
import type { Grant } from "../grants.js";
import type { ChannelEvents } from "./channel.js";
import { type Budget, Channel } from "./channel.js";
import { serveJsonRpc } from "./json-rpc.js";

/** The socket that a client came in by: the daemon's own, or a grant's. */
export interface Endpoint {
  grant?: Grant;
  tokens?: PipeTokens;
}

/** What a connection needs from the daemon. */
export interface ConnectionHost {
  handle(connection: Connection, method: string, params: unknown): unknown;
  /** The reply to the native front. */
  front(connection: Connection, params: unknown): Promise<Secret>;
  refused(connection: Connection, why: string): void;
  closed(connection: Connection): void;
}

/** Apart, so that the clients of grants cannot use up the room of the user's own. */
const BUDGETS: Record<"own" | "grants", Budget> = { own: { used: 0 }, grants: { used: 0 } };

/** One connected client: who it is, and its JSON-RPC conversation. */
export class Connection {
  readonly endpoint: Endpoint;
  readonly channel: Channel;
  /** How the audit log and confirmation prompts name it. */
  readonly who: Pick<AuditEntry, "client" | "pid" | "program" | "parent" | "grant">;
  /** The vaults whose values it has been sent. */
  readonly readFrom = new Set<string>();
  /** The vault whose events it wants, or true for all. */
  subscription: string | true | undefined;
  greeted = false;
  closed = false;
  readonly opened = performance.now();
  lastActive = this.opened;
  readonly #onClose = new Set<() => void>();

  constructor(accepted: Accepted, endpoint: Endpoint, pid: number | undefined, host: ConnectionHost) {
    this.endpoint = endpoint;
    this.who = { pid, grant: endpoint.grant?.id };
    let take: ChannelEvents["message"] | undefined;
    this.channel = new Channel(accepted, endpoint.grant ? BUDGETS.grants : BUDGETS.own, {
      message: (message, done) => {
        const { method, params } = (message ?? {}) as { method?: unknown; params?: unknown };
        if (!take && method === FRONT_METHOD) return void this.#answerFront(host.front(this, params)).then(done);
        take ??= serveJsonRpc(this.channel, (method, params) => {
          this.lastActive = performance.now();
          return host.handle(this, method, params);
        });
        take(message, done);
      },
      refused: (why) => host.refused(this, why),
      closed: () => {
        this.closed = true;
        for (const listener of this.#onClose) listener();
        host.closed(this);
      },
    });
  }

  async #answerFront(reply: Promise<Secret>): Promise<void> {
    this.channel.finish();
    this.channel.sendBytes(await reply);
  }

  notify(method: string, params: object): void {
    this.channel.send({ jsonrpc: "2.0", method, params });
  }

  /** Calls `listener` if the client goes away. Gives a function that takes it back. */
  onClose(listener: () => void): () => void {
    this.#onClose.add(listener);
    return () => this.#onClose.delete(listener);
  }

  /** Awaits slow work, telling the client meanwhile that the daemon is not stuck. */
  async working<T>(work: Promise<T>, progress?: () => Progress | undefined): Promise<T> {
    const timer = setInterval(() => this.notify("working", progress?.() ?? {}), WORKING_MS);
    try {
      return await work;
    } finally {
      clearInterval(timer);
    }
  }
}
