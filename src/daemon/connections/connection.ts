import type { Socket } from "node:net";
import {
  AbstractMessageReader,
  AbstractMessageWriter,
  createMessageConnection,
  type DataCallback,
  type Disposable,
  type Message,
  type ResponseMessage,
} from "vscode-jsonrpc/node";
import type { AuditEntry } from "../../protocol/events.js";
import { STALL_MS, WORKING_MS } from "../../protocol/limits.js";
import type { PipeTokens } from "../../system/pipe-tokens.js";
import type { Grant } from "../grants.js";
import { type Budget, Channel } from "./channel.js";

/** The endpoint that a client came in by. */
export interface Endpoint {
  grant?: Grant;
  tokens?: PipeTokens;
}

/** What a connection needs from the daemon. */
export interface ConnectionHost {
  handle(connection: Connection, method: string, params: unknown): unknown;
  refused(connection: Connection, why: string): void;
  closed(connection: Connection): void;
}

/** Apart, so that the clients of grants cannot use up the room of the user's own. */
const BUDGETS: Record<"own" | "grants", Budget> = { own: { used: 0 }, grants: { used: 0 } };

class Reader extends AbstractMessageReader {
  deliver: DataCallback = () => {};

  listen(callback: DataCallback): Disposable {
    this.deliver = callback;
    return { dispose: () => {} };
  }
}

class Writer extends AbstractMessageWriter {
  readonly #channel: Channel;

  constructor(channel: Channel) {
    super();
    this.#channel = channel;
  }

  async write(message: Message): Promise<void> {
    this.#channel.reply(message as ResponseMessage);
  }

  end(): void {}
}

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
  lastActive = performance.now();
  readonly #onClose = new Set<() => void>();
  readonly #helloTimer: NodeJS.Timeout;

  constructor(accepted: Socket, endpoint: Endpoint, pid: number | undefined, host: ConnectionHost) {
    this.endpoint = endpoint;
    this.who = { pid, grant: endpoint.grant?.id };
    const reader = new Reader();
    this.channel = new Channel(accepted, endpoint.grant ? BUDGETS.grants : BUDGETS.own, {
      request: (message) => reader.deliver(message),
      refused: (why) => host.refused(this, why),
      closed: () => {
        this.closed = true;
        clearTimeout(this.#helloTimer);
        for (const listener of this.#onClose) listener();
        host.closed(this);
      },
    });
    // The connection is left to the garbage collector. Disposing of it would strand queued requests unwiped.
    const connection = createMessageConnection(reader, new Writer(this.channel));
    connection.onRequest((method, params) => {
      this.lastActive = performance.now();
      return host.handle(this, method, params);
    });
    connection.listen();
    // After a long stretch of work, timers fire before the sockets are read. The second step lets a hello in first.
    const dropIfSilent = (): void => {
      if (this.greeted) return;
      if (this.channel.idle) this.channel.drop("No hello came in time.");
      else this.#helloTimer.refresh();
    };
    this.#helloTimer = setTimeout(() => setImmediate(dropIfSilent), STALL_MS);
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
  async working<T>(work: Promise<T>): Promise<T> {
    const timer = setInterval(() => this.notify("working", {}), WORKING_MS);
    try {
      return await work;
    } finally {
      clearInterval(timer);
    }
  }
}
