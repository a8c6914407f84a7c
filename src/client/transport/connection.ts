import { readFileSync } from "node:fs";
import type { Socket } from "node:net";
import { cannot, causeOf, errnoOf, VaultError } from "../../base/errors.js";
import { holdsSecret, Secret } from "../../base/secret.js";
import { decodeMessage } from "../../protocol/codec/decode.js";
import { encodeMessage } from "../../protocol/codec/encode.js";
import { FrameReader, WireError } from "../../protocol/codec/framing.js";
import type { VaultEvent } from "../../protocol/events.js";
import { type Failure, fromFailure, GRANT_REFUSAL } from "../../protocol/failure.js";
import { MAX_REPLY_BYTES, MAX_REQUEST_BYTES } from "../../protocol/limits.js";
import type { Policy } from "../../protocol/methods/policy.js";
import type { Method, Params, Result } from "../../protocol/methods.js";
import { PROTOCOL_VERSION, VERSION } from "../../protocol/version.js";
import { type PipeTokens, pipeTokensPath } from "../../system/pipe-tokens.js";
import { checkSocket, foreignSocket } from "../../system/socket-checks.js";
import { watcher } from "./watcher.js";

/** How to reach the daemon, and what to tell it. */
export interface Link {
  address: string;
  /** What the audit log and confirmation prompts call this client. */
  client: string;
  /** The longest silence to put up with. Null is no limit. */
  timeoutMs?: number | null;
  /** Handed in, so that `get` can do without the table of methods. */
  policyOf(method: Method): Pick<Policy<never, never>, "slow" | "repeatable" | "grant">;
}

interface Pending {
  method: Method;
  /** False where the request is known not to have arrived whole. */
  sent: boolean;
  resolve(result: unknown): void;
  reject(error: VaultError): void;
}

interface Incoming {
  id?: number | null;
  method?: string;
  params?: VaultEvent;
  result?: unknown;
  error?: Failure;
}

const PATIENCE_MS = 10_000;
const BULK_PATIENCE_MS = 60_000;
const ABSENT = ["ENOENT", "ECONNREFUSED", "ENOTDIR", "ENOTSOCK"];

function unreachable(address: string, error: unknown): VaultError {
  const errno = errnoOf(error) ?? "";
  if (!ABSENT.includes(errno))
    return cannot(`reach the daemon at ${address}`, error, errno === "EACCES" ? "DENIED" : "FAILED");
  // Taking this for a daemon that is not running yet would have `unlock` start one there.
  if (/grant-[0-9a-f]{8}(\.sock)?$/.test(address)) {
    return new VaultError("LOCKED", `The grant at ${address} has ended. Ask for a new one, or unset ENV_VAULT_SOCK.`);
  }
  return new VaultError("LOCKED", "The daemon is not running.", { reason: "no-daemon", next: "unlock" });
}

/**
 * One JSON-RPC conversation with the daemon. It is written against the framing alone, because loading a JSON-RPC
 * library would use up all the time that `get` has. While no call is pending, it does not keep the process alive.
 */
export class Connection {
  /** What the daemon said of itself. */
  hello!: Result<"hello">;
  closed = false;
  onEvent: (event: VaultEvent) => void = () => {};
  onClose: () => void = () => {};
  readonly #link: Link;
  readonly #socket: Socket;
  readonly #waiting: (() => void)[] = [];
  readonly #pending = new Map<number, Pending>();
  readonly #frames = new FrameReader((length) => {
    if (length > MAX_REPLY_BYTES) throw new WireError("its reply is too large");
  });
  #connected = false;
  #nextId = 1;
  #heard = 0;
  #timer: NodeJS.Timeout | undefined;

  /** Connects and says hello. Where nothing listens, the error's reason is `no-daemon`. */
  static async open(link: Link): Promise<Connection> {
    const { address, client } = link;
    let tokens: PipeTokens | undefined;
    let lent = false;
    try {
      if (process.platform === "win32") tokens = JSON.parse(readFileSync(pipeTokensPath(address), "utf8") || "{}");
      else lent = checkSocket(address) === "lent";
    } catch (error) {
      throw unreachable(address, error);
    }
    const connection = new Connection(link);
    try {
      const greeting = {
        protocol: PROTOCOL_VERSION,
        client: client.slice(0, 200),
        pid: process.pid,
        token: tokens?.client,
      };
      connection.hello = await connection.call("hello", greeting);
      const { grant, token } = connection.hello;
      if ((lent && !grant) || (tokens && (!token || token !== tokens.daemon))) throw foreignSocket(address);
      return connection;
    } catch (error) {
      connection.close();
      throw error;
    }
  }

  private constructor(link: Link) {
    this.#link = link;
    // The socket reads into a buffer of ours, so that what came can be wiped.
    const buffer = Secret.allocate(64 * 1024).bytes;
    const callback = (length: number): boolean => {
      new Secret(buffer.subarray(0, length)).consume((chunk) => this.#receive(chunk));
      return true;
    };
    const lost = (error?: unknown): void => {
      if (this.#connected || errnoOf(error) === "EAGAIN") this.#end("disconnected", "closed the connection");
      else this.#failAll(() => unreachable(link.address, error));
    };
    this.#socket = process.getBuiltinModule("node:net").connect({ path: link.address, onread: { buffer, callback } });
    this.#socket.on("error", lost).on("close", () => lost());
    this.#socket.on("connect", () => {
      this.#connected = true;
    });
  }

  call<M extends Method>(method: M, params: Params<M> & { vault?: string; local?: false }): Promise<Result<M>> {
    return new Promise((resolve, reject) => {
      this.#checkUsable(method, params);
      const id = this.#nextId++;
      const frame = encodeMessage({ jsonrpc: "2.0", id, method, params });
      if (frame.bytes.length > MAX_REQUEST_BYTES) {
        frame.wipe();
        throw new VaultError(
          "INVALID",
          `The request is ${frame.bytes.length} bytes. The limit is 64 MiB: send it in parts.`,
        );
      }
      const pending: Pending = { method, sent: true, resolve: resolve as (result: unknown) => void, reject };
      this.#pending.set(id, pending);
      this.#socket.ref();
      this.#socket.write(frame.bytes, (error) => {
        frame.wipe();
        if (errnoOf(error) === "EPIPE") pending.sent = false;
      });
      if (this.#pending.size === 1) this.#heard = process.uptime();
      this.#watch();
    });
  }

  /** Resolves when the daemon closes the connection, and keeps the process alive until then. */
  untilClosed(): Promise<void> {
    if (this.closed) return Promise.resolve();
    this.#socket.ref();
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  close(): void {
    this.#end("disconnected", "was disconnected");
  }

  #checkUsable(method: Method, params: object): void {
    if (this.closed) throw new VaultError("FAILED", "The daemon closed the connection.", { reason: "disconnected" });
    if (method === "hello" || method === "shutdown") return;
    const { protocol, version, grant } = this.hello;
    if (protocol !== PROTOCOL_VERSION) {
      const message = `The running daemon is release ${version}, which this one (${VERSION}) cannot talk to.`;
      throw new VaultError("FAILED", message, { reason: "version-mismatch", next: "restart" });
    }
    // The daemon would refuse these too, but only after the key or value had been sent to what may be another machine.
    if (grant && this.#link.policyOf(method).grant === "refused" && holdsSecret(params)) {
      throw new VaultError("DENIED", GRANT_REFUSAL);
    }
  }

  #receive(chunk: Uint8Array): void {
    this.#heard = process.uptime();
    try {
      this.#frames.push(chunk, (body) => this.#take(decodeMessage(body) as Incoming));
    } catch (error) {
      this.#end("disconnected", `is not speaking our protocol (${causeOf(error)})`);
    }
  }

  #take({ id, method, params, result, error }: Incoming): void {
    if (method === "event" && params) this.onEvent(params);
    if (method === "working") watcher.report(params as object);
    if (id === null && error) this.#end("disconnected", `dropped the connection (${error.message.replace(/\.$/, "")})`);
    const pending = typeof id === "number" ? this.#pending.get(id) : undefined;
    if (!pending) return;
    this.#pending.delete(id as number);
    if (this.#pending.size + this.#waiting.length === 0) this.#socket.unref();
    if (error) pending.reject(fromFailure(error));
    else pending.resolve(result);
  }

  /** Milliseconds until the daemon has been silent for too long. */
  #patienceLeft(): number {
    const bulk = [...this.#pending.values()].some(({ method }) => this.#link.policyOf(method).slow);
    const { timeoutMs = bulk ? BULK_PATIENCE_MS : PATIENCE_MS } = this.#link;
    return (timeoutMs ?? Infinity) - (process.uptime() - this.#heard) * 1000;
  }

  /** One timer serves all calls. After it fires, the socket gets a turn, in case this process was the slow one. */
  #watch(): void {
    if (this.#timer || this.#pending.size === 0) return;
    const check = (): void => {
      this.#timer = undefined;
      if (this.#pending.size > 0 && this.#patienceLeft() <= 0) this.#end("timeout", "does not answer");
      else this.#watch();
    };
    this.#timer = setTimeout(() => setImmediate(check), Math.min(this.#patienceLeft(), PATIENCE_MS)).unref();
  }

  #end(reason: "disconnected" | "timeout", what: string): void {
    const fact = `The daemon at ${this.#link.address} ${what}`;
    this.#failAll(({ method, sent }) =>
      sent && !this.#link.policyOf(method).repeatable
        ? new VaultError("FAILED", `${fact}. The change may or may not have been made: check before you repeat it.`, {
            reason: "outcome-unknown",
          })
        : new VaultError("FAILED", `${fact}. Try again, or run \`env-vault doctor\`.`, { reason }),
    );
  }

  #failAll(errorFor: (pending: Pending) => VaultError): void {
    if (this.closed) return;
    this.closed = true;
    clearTimeout(this.#timer);
    this.#socket.destroy();
    this.#frames.wipe();
    for (const pending of this.#pending.values()) pending.reject(errorFor(pending));
    this.#pending.clear();
    for (const resolve of this.#waiting) resolve();
    this.onClose();
  }
}
