import { Secret } from "../../base/secret.js";
import { encodedLength, encodeInto } from "./base64.js";
import { headerFor } from "./framing.js";

// Within a JSON string each quote is escaped, so no name or note can produce this text.
const PLACEHOLDER = '{"$secret":""}';
const MARKER = { $secret: "" };
const CLOSE = '"}';
const OPEN = PLACEHOLDER.slice(0, -CLOSE.length);

/** One framed message, in memory that the caller wipes once it is sent. Its secrets never pass through a string. */
export function encodeMessage(message: object): Secret {
  const secrets: Secret[] = [];
  const text = JSON.stringify(message, (key, value: unknown) => {
    if (key === "$secret" && value !== "") throw new TypeError("$secret is reserved.");
    if (!(value instanceof Secret)) return value;
    secrets.push(value);
    return MARKER;
  });
  const pieces = secrets.length === 0 ? [text] : text.split(PLACEHOLDER);
  const length = secrets.reduce((sum, secret) => sum + encodedLength(secret.bytes.length), Buffer.byteLength(text));
  const header = headerFor(length);
  const frame = Buffer.from(new ArrayBuffer(header.length + length));
  let at = 0;
  pieces.forEach((piece, index) => {
    const secret = secrets[index];
    at += frame.write((index === 0 ? header : CLOSE) + piece + (secret ? OPEN : ""), at);
    if (secret) at = encodeInto(secret.bytes, frame, at);
  });
  return new Secret(frame);
}
