import { Socket, type SocketConstructorOpts } from "node:net";
import { Secret } from "../base/secret.js";

// This file is the only one that touches Node's private `_handle`.
interface WithHandle {
  _handle: { fd: number } | null;
}

/** Reads are handled one at a time and copied at once, so every connection can share one buffer. */
const readBuffer = Secret.allocate(64 * 1024).bytes;

/** The file descriptor of an accepted socket. */
export function descriptorOf(socket: Socket): number {
  return (socket as unknown as WithHandle)._handle?.fd ?? -1;
}

/**
 * Moves a socket that was accepted paused onto a buffer of ours, which is wiped after each read. With `data` events
 * Node frees its own buffer unwiped, and accepted sockets do not take the `onread` option.
 */
export function readIntoOwnBuffer(accepted: Socket, receive: (chunk: Uint8Array) => void): Socket {
  const donor = accepted as unknown as WithHandle;
  const handle = donor._handle;
  donor._handle = null;
  accepted.destroy();
  const callback = (length: number): boolean => {
    new Secret(readBuffer.subarray(0, length)).consume(receive);
    return true;
  };
  // A client may shut its side after its last request, and still wait for the replies.
  const options = { handle, allowHalfOpen: true, onread: { buffer: readBuffer, callback } };
  return new Socket(options as SocketConstructorOpts);
}
