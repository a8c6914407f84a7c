// Scrubs the WebSocket frames that a server sends (RFC 6455, section 5.2). No message is held whole: a long one goes on
// in fragments.
import { Transform } from "node:stream";
import { type Echoes, Scrubber } from "./echoes.js";

const [FINAL, RESERVED, CONTROL, MASKED] = [0x80, 0x70, 0x08, 0x80];
const MAX_SHORT_BYTES = 125;

function frame(first: number, payload: Buffer): Buffer {
  const { length } = payload;
  const head = Buffer.alloc(length <= MAX_SHORT_BYTES ? 2 : length <= 0xffff ? 4 : 10);
  head[0] = first;
  head[1] = head.length === 2 ? length : head.length === 4 ? 126 : 127;
  if (head.length === 4) head.writeUInt16BE(length, 2);
  if (head.length === 10) head.writeBigUInt64BE(BigInt(length), 2);
  return Buffer.concat([head, payload]);
}

/** The frame that `bytes` starts with, once its head is there. A control frame is short, and has to be there whole. */
function readHead(bytes: Buffer): { first: number; size: number; length: number } | undefined {
  const [first, second] = bytes;
  if (first === undefined || second === undefined) return undefined;
  if (first & RESERVED || second & MASKED || (first & CONTROL && second > MAX_SHORT_BYTES))
    throw new Error("the server sent a WebSocket frame that cannot be checked");
  const size = second <= MAX_SHORT_BYTES ? 2 : second === 126 ? 4 : 10;
  if (bytes.length < size + (first & CONTROL ? second : 0)) return undefined;
  return {
    first,
    size,
    length: size === 2 ? second : size === 4 ? bytes.readUInt16BE(2) : Number(bytes.readBigUInt64BE(2)),
  };
}

/** A stream of a server's frames without `echoes`, also where one is split across the fragments of a message. */
export function scrubbingFrames(echoes: Echoes): Transform {
  const message = new Scrubber(echoes);
  let rest: Buffer = Buffer.alloc(0);
  /** The data frame that is under way. */
  let current: { opcode: number; isFinal: boolean; left: number } | undefined;

  function* take(): Generator<Buffer> {
    while (rest.length > 0) {
      if (!current) {
        const head = readHead(rest);
        if (!head) return;
        const { first, size, length } = head;
        rest = rest.subarray(size);
        if (first & CONTROL) {
          yield frame(
            first,
            new Scrubber(echoes).pushBytes(rest.subarray(0, length), true).subarray(0, MAX_SHORT_BYTES),
          );
          rest = rest.subarray(length);
          continue;
        }
        current = { opcode: first & ~FINAL, isFinal: (first & FINAL) !== 0, left: length };
      }
      const piece = rest.subarray(0, current.left);
      rest = rest.subarray(piece.length);
      current.left -= piece.length;
      const isLast = current.isFinal && current.left === 0;
      yield frame((isLast ? FINAL : 0) | current.opcode, message.pushBytes(piece, isLast));
      current = current.left > 0 ? { ...current, opcode: 0 } : undefined;
    }
  }

  return new Transform({
    transform(chunk, _encoding, done) {
      rest = Buffer.concat([rest, chunk]);
      try {
        for (const bytes of take()) this.push(bytes);
      } catch (error) {
        return done(error as Error);
      }
      done();
    },
  });
}
