import { Secret } from "../../base/secret.js";
import { encodedLength, encodeInto } from "./base64.js";
import { headerFor } from "./framing.js";

// Within a JSON string each quote is escaped, so no name or note can produce this text.
const PLACEHOLDER = Buffer.from('{"$secret":""}');
const MARKER = { $secret: "" };
/** Where in it the base64 goes. */
const GAP = PLACEHOLDER.length - '"}'.length;

/** One framed message, in memory that the caller wipes once it is sent. Its secrets never pass through a string. */
export function encodeMessage(message: object): Secret {
  const secrets: Secret[] = [];
  const text = JSON.stringify(message, (key, value: unknown) => {
    if (key === "$secret" && value !== "") throw new TypeError("$secret is reserved.");
    if (!(value instanceof Secret)) return value;
    secrets.push(value);
    return MARKER;
  });
  const textBytes = Buffer.byteLength(text);
  const length = secrets.reduce((sum, secret) => sum + encodedLength(secret.bytes.length), textBytes);
  const header = headerFor(length);
  const frame = Buffer.from(new ArrayBuffer(header.length + length));
  // The text starts out at the end, and moves forward piece by piece to make room for each secret.
  let at = frame.write(header);
  let from = frame.length - textBytes;
  frame.write(text, from);
  for (const secret of secrets) {
    const gap = frame.indexOf(PLACEHOLDER, from) + GAP;
    frame.copyWithin(at, from, gap);
    at = encodeInto(secret.bytes, frame, at + gap - from);
    from = gap;
  }
  return new Secret(frame);
}
