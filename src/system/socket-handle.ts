// This file is the only one that touches Node's private `_handle`.
import { writeSync } from "node:fs";
import { type Server, Socket, type SocketConstructorOpts } from "node:net";
import { Secret } from "../base/secret.js";

interface Handle {
  /** Negative for a named pipe. */
  fd: number;
  bytesRead: number;
  onread(): void;
  useUserBuffer(buffer: Uint8Array): void;
  readStart(): number;
  readStop(): number;
  close(): void;
}

/** What an {@link Accepted} tells its reader. */
export interface AcceptedEvents {
  /** `chunk` is wiped when this returns. */
  data(chunk: Uint8Array): void;
  /** The peer will send no more, but may still wait for replies. */
  end(): void;
  lost(): void;
}

/** Reads are handled one at a time and copied at once, so every connection can share one buffer. */
const readBuffer = Secret.allocate(64 * 1024).bytes;

/** How much of `bytes` the kernel takes at once. An error is left for a `Socket` to meet again, and to report. */
function writeNow(fd: number, bytes: Uint8Array): number {
  try {
    return fd < 0 ? 0 : writeSync(fd, bytes);
  } catch {
    return 0;
  }
}

/**
 * A connection that reads into a buffer of ours: Node's accepted sockets free theirs unwiped. Most bring one request
 * and go with its reply, so only those that are read on get a `Socket`, which costs as much as the answer.
 */
export class Accepted {
  readonly #handle: Handle;
  #events: AcceptedEvents | undefined;
  #socket: Socket | undefined;
  #paused = false;
  #closed = false;

  constructor(handle: Handle) {
    this.#handle = handle;
  }

  get fd(): number {
    return this.#handle.fd;
  }

  start(events: AcceptedEvents): void {
    const handle = this.#handle;
    this.#events = events;
    if (handle.fd < 0) return void this.#stay();
    // The first read may also be the end or an error, which the `Socket` then meets again.
    handle.onread = () => {
      handle.readStop();
      this.#take(handle.bytesRead);
      if (!this.#paused && !this.#closed) this.#stay();
    };
    handle.useUserBuffer(readBuffer);
    handle.readStart();
  }

  /** Says whether the kernel has taken it all. If not, `bytes` are needed until `sent` is called. */
  write(bytes: Uint8Array, sent?: () => void): boolean {
    const done = this.#socket?.writableLength || this.#closed ? 0 : writeNow(this.fd, bytes);
    if (done === bytes.length || this.#closed) return true;
    const socket = this.#stay();
    socket.write(bytes.subarray(done), sent);
    return socket.writableLength === 0;
  }

  /** Stops reading, or reads on. */
  pause(paused: boolean): void {
    if (paused === this.#paused) return;
    this.#paused = paused;
    if (paused) this.#socket?.pause();
    else this.#stay().resume();
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    if (this.#socket) this.#socket.destroy();
    else this.#handle.close();
  }

  #take(length: number): boolean {
    if (length > 0) new Secret(readBuffer.subarray(0, length)).consume((chunk) => this.#events?.data(chunk));
    return true;
  }

  #stay(): Socket {
    if (this.#socket) return this.#socket;
    this.#handle.readStop();
    const onread = { buffer: readBuffer, callback: (length: number) => this.#take(length) };
    const socket = new Socket({ handle: this.#handle, allowHalfOpen: true, onread } as SocketConstructorOpts);
    this.#socket = this.#paused ? socket.pause() : socket;
    const lost = (): void => this.#events?.lost();
    socket.on("error", lost).on("close", lost);
    socket.on("end", () => this.#events?.end());
    return socket;
  }
}

/** Has a server that is listening give its connections to `accept`. One that fails, for want of descriptors, is lost. */
export function takeConnections(server: Server, accept: (accepted: Accepted) => void): void {
  const { _handle } = server as unknown as { _handle: { onconnection(error: number, handle: Handle): void } };
  _handle.onconnection = (error, handle) => error || accept(new Accepted(handle));
}
