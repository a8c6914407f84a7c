import { Secret } from "../../base/secret.js";
import { BATCH, eachBatch, type Work } from "../../base/slices.js";
import { encodeMessage } from "./encode.js";
import { headerFor } from "./framing.js";

/** Lists are looked for in a message, and in its result or parameters. */
const LIST_DEPTH = 2;

/** Whether `value` has a list that is worth encoding in parts. */
export function hasLongList(value: unknown, depth = LIST_DEPTH): boolean {
  if (Array.isArray(value)) return value.length > BATCH;
  if (depth === 0 || typeof value !== "object" || value === null) return false;
  return Object.values(value).some((field) => hasLongList(field, depth - 1));
}

/** What {@link encodeMessage} gives, made a batch of each long list at a time. */
export function* encodingLong(message: object): Work<Secret> {
  const pieces: Uint8Array[] = [];
  const addText = (text: string): void => void pieces.push(Buffer.from(text));
  const addItems = (items: unknown[]): void => {
    const { bytes } = encodeMessage(items);
    pieces.push(bytes.subarray(bytes.indexOf(0x5b) + 1, -1));
  };
  function* add(value: unknown, depth: number): Work<void> {
    if (!hasLongList(value, depth)) return addItems([value]);
    if (Array.isArray(value)) {
      yield* eachBatch("sending", value, (batch, at) => {
        addText(at === 0 ? "[" : ",");
        addItems(batch);
      });
      return addText("]");
    }
    const fields = Object.entries(value as object).filter(([, field]) => field !== undefined);
    for (const [at, [key, field]] of fields.entries()) {
      addText(`${at === 0 ? "{" : ","}${JSON.stringify(key)}:`);
      yield* add(field, depth - 1);
    }
    addText("}");
  }
  try {
    yield* add(message, LIST_DEPTH);
    return Secret.join([Buffer.from(headerFor(pieces.reduce((sum, piece) => sum + piece.length, 0))), ...pieces]);
  } finally {
    for (const piece of pieces) piece.fill(0);
  }
}
