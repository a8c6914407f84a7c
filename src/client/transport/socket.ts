/** An open or opening byte stream to the daemon. */
export interface Line {
  /** `done` is called once the bytes may be wiped, and before `lost` where the write is what failed. */
  write(bytes: Uint8Array, done: (error?: unknown) => void): void;
  /** Whether the line keeps the process alive. */
  hold(held: boolean): void;
  destroy(): void;
}

/** What a line tells its owner. */
export interface LineEvents {
  connected(): void;
  /** This many bytes are at the start of the buffer. */
  received(length: number): void;
  /** The line failed or was closed. This may be said more than once. */
  lost(error?: unknown): void;
}

/** Opens a line that reads into `buffer`, so that its owner can wipe what came. */
export type Dial = (address: string, buffer: Uint8Array, events: LineEvents) => Line;

/** A line over `node:net`. */
export const dialSocket: Dial = (path, buffer, { connected, received, lost }) => {
  const callback = (length: number): boolean => {
    received(length);
    return true;
  };
  const socket = process.getBuiltinModule("node:net").connect({ path, onread: { buffer, callback } }, connected);
  socket.on("error", lost).on("close", () => lost());
  return {
    write: (bytes, done) => void socket.write(bytes, done),
    hold: (held) => void (held ? socket.ref() : socket.unref()),
    destroy: () => void socket.destroy(),
  };
};
