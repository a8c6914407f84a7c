import { ErrorCodes } from "vscode-jsonrpc/node";
import { type Secret, wipeAll } from "../../base/secret.js";
import { inSlices, type Work } from "../../base/slices.js";
import { MIB } from "../../base/units.js";
import { decoding } from "../../protocol/codec/decode.js";
import { encodeMessage } from "../../protocol/codec/encode.js";
import { encodingLong, hasLongList } from "../../protocol/codec/encode-long.js";
import { FrameReader, WireError } from "../../protocol/codec/framing.js";
import { MAX_BUFFERED_BYTES, MAX_IN_FLIGHT, MAX_SMALL_REQUEST_BYTES, STALL_MS } from "../../protocol/limits.js";
import type { Accepted } from "../../system/socket-handle.js";

/** What a channel tells its owner. */
export interface ChannelEvents {
  /** The secrets in `message` stay valid until `done` is called, which it must be, even after the channel has closed. */
  message(message: unknown, done: () => void): void;
  /** The peer broke a rule, and is being dropped. */
  refused(why: string): void;
  closed(): void;
}

/** The bytes of large messages that a group of channels holds between them. */
export interface Budget {
  used: number;
}

/** Below this size a message is not counted against the shared budget, so small clients are always served. */
const SMALL_BYTES = 64 * 1024;
const MAX_UNREAD_FRAMES = 1000;

function allowance(bytes: number): number {
  return STALL_MS + (bytes / MIB) * 1000;
}

/** One client's socket: bytes to requests and replies to bytes, in bounded memory and time, leaving no secret behind. */
export class Channel {
  maxRequestBytes = MAX_SMALL_REQUEST_BYTES;
  readonly #socket: Accepted;
  readonly #budget: Budget;
  readonly #events: ChannelEvents;
  readonly #frames = new FrameReader((length) => this.#admit(length));
  readonly #waiting: Secret[] = [];
  #inFlight = 0;
  /** A large request is being decoded, and those after it keep their place. */
  #decoding = false;
  /** A long message that is being encoded, and those after it. */
  readonly #outbox: object[] = [];
  #encoding: Work<Secret> | undefined;
  readonly #unread = new Set<Secret>();
  /** Counted against the budget for the message that is arriving. */
  #reserved = 0;
  #readTimer: NodeJS.Timeout | undefined;
  #writeTimer: NodeJS.Timeout | undefined;
  #ended = false;
  #closed = false;

  constructor(socket: Accepted, budget: Budget, events: ChannelEvents) {
    this.#socket = socket;
    this.#budget = budget;
    this.#events = events;
    socket.start({ data: (chunk) => this.#receive(chunk), end: () => this.finish(), lost: () => this.close() });
  }

  /** Whether nothing is being asked, worked on or sent. */
  get idle(): boolean {
    return this.#inFlight + this.#waiting.length === 0 && !this.hasUnread;
  }

  get hasUnread(): boolean {
    return this.#unread.size + this.#outbox.length > 0;
  }

  /** Sends a message, and wipes its secrets. */
  send(message: object): void {
    if (this.#closed || (this.#outbox.length === 0 && !hasLongList(message))) {
      const frame = this.#closed ? undefined : encodeMessage(message);
      wipeAll(message);
      if (frame) this.sendBytes(frame);
    } else if (this.#outbox.push(message) === 1) {
      void this.#emptyOutbox();
    }
  }

  async #emptyOutbox(): Promise<void> {
    try {
      for (let message = this.#outbox[0]; message; message = this.#outbox[0]) {
        this.#encoding = encodingLong(message);
        // Closing ends the work, which then has no result.
        const frame: Secret | undefined = await inSlices(this.#encoding);
        wipeAll(this.#outbox.shift());
        if (this.#closed) return frame?.wipe();
        this.sendBytes(frame);
      }
      this.#pump();
    } catch {
      this.drop("A reply could not be made.", ErrorCodes.InternalError);
    }
  }

  /** Sends `frame` as it is, and wipes it. */
  sendBytes(frame: Secret): void {
    if (this.#closed) {
      frame.wipe();
      return;
    }
    const { length } = frame.bytes;
    const overBudget = length > SMALL_BYTES && this.#budget.used > MAX_BUFFERED_BYTES;
    const sent = (): void => {
      if (this.#unread.delete(frame)) this.#discard(frame);
      this.#pump();
    };
    if (this.#socket.write(frame.bytes, sent)) {
      frame.wipe();
      return;
    }
    this.#unread.add(frame);
    this.#count(frame, +1);
    if (overBudget || this.#unread.size > MAX_UNREAD_FRAMES) {
      this.drop("Too many replies are waiting to be read.");
    } else {
      this.#writeTimer ??= setTimeout(() => this.drop("A reply was not read in time."), allowance(length));
    }
  }

  /** Takes no more requests, and closes once those in hand are answered. */
  finish(): void {
    this.#ended = true;
    this.#pump();
  }

  /** Tells the peer why, if it is listening, and closes. */
  drop(why: string, code: number = ErrorCodes.InvalidRequest): void {
    if (this.#closed) return;
    this.#events.refused(why);
    if (!this.hasUnread)
      this.#socket.write(encodeMessage({ jsonrpc: "2.0", id: null, error: { code, message: why } }).bytes);
    this.close();
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#socket.close();
    clearTimeout(this.#readTimer);
    clearTimeout(this.#writeTimer);
    this.#frames.wipe();
    this.#budget.used -= this.#reserved;
    this.#reserved = 0;
    // Requests in hand keep their bodies until they are answered: a write must not store zeroes.
    for (const secret of [...this.#waiting.splice(0), ...this.#unread]) this.#discard(secret);
    this.#unread.clear();
    this.#encoding?.return(undefined as never);
    wipeAll(this.#outbox.splice(0));
    this.#events.closed();
  }

  #count(secret: Secret, sign: number): void {
    if (secret.bytes.length > SMALL_BYTES) this.#budget.used += sign * secret.bytes.length;
  }

  #discard(secret: Secret): void {
    secret.wipe();
    this.#count(secret, -1);
  }

  #admit(length: number): void {
    if (length > this.maxRequestBytes)
      throw new WireError(`The message is ${length} bytes. The limit is ${this.maxRequestBytes}.`);
    if (length <= SMALL_BYTES) return;
    if (this.#budget.used + length > MAX_BUFFERED_BYTES)
      throw new WireError("Too many large messages at once. Try again.");
    this.#budget.used += length;
    this.#reserved = length;
  }

  #receive(chunk: Uint8Array): void {
    if (this.#ended) return;
    try {
      this.#frames.push(chunk, (body) => {
        this.#reserved = 0;
        this.#waiting.push(body);
        this.#stopReadTimer();
      });
    } catch (error) {
      this.#dropUnreadable(error);
    }
    this.#pump();
  }

  /** Starts on the requests that there is room for, and reads on only when none is left waiting. */
  #pump(): void {
    while (this.#inFlight < MAX_IN_FLIGHT && !this.hasUnread && !this.#decoding) {
      const body = this.#waiting.shift();
      if (!body) break;
      this.#start(body);
    }
    if (this.#closed) return;
    if (!this.hasUnread) {
      clearTimeout(this.#writeTimer);
      this.#writeTimer = undefined;
    }
    if (this.#ended && this.idle) {
      this.close();
    } else if (this.#ended || this.#waiting.length > 0) {
      this.#socket.pause(true);
      this.#stopReadTimer();
    } else {
      this.#socket.pause(false);
      const size = this.#frames.unfinished;
      if (size !== undefined)
        this.#readTimer ??= setTimeout(() => this.drop("A message was left unfinished."), allowance(size));
    }
  }

  #stopReadTimer(): void {
    clearTimeout(this.#readTimer);
    this.#readTimer = undefined;
  }

  #start(body: Secret): void {
    const refuse = (error: unknown): void => {
      this.#discard(body);
      this.#dropUnreadable(error);
    };
    let message: unknown;
    try {
      message = inSlices(decoding(body));
    } catch (error) {
      refuse(error);
      return;
    }
    this.#inFlight++;
    if (!(message instanceof Promise)) {
      this.#deliver(message, body);
      return;
    }
    this.#decoding = true;
    message.then((decoded) => {
      this.#decoding = false;
      this.#deliver(decoded, body);
      this.#pump();
    }, refuse);
  }

  #deliver(message: unknown, body: Secret): void {
    this.#events.message(message, () => {
      this.#discard(body);
      this.#inFlight--;
      // Later, since a run of notifications would otherwise nest one call deeper for each.
      void Promise.resolve().then(() => this.#pump());
    });
  }

  #dropUnreadable(error: unknown): void {
    this.drop(error instanceof WireError ? error.message : "The message could not be read.", ErrorCodes.ParseError);
  }
}
