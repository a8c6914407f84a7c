import { expect, test } from "vitest";
import { Secret } from "../../src/base/secret.js";
import { atOnce, BATCH } from "../../src/base/slices.js";
import { encodeMessage } from "../../src/protocol/codec/encode.js";
import { encodingLong } from "../../src/protocol/codec/encode-long.js";

test.each([0, BATCH, BATCH + 1, 3 * BATCH])(
  "a reply with lists of %i is the same, encoded in parts or whole",
  (length) => {
    const secrets = Array.from({ length }, (_, at) => ({ name: `[é"${at}`, value: Secret.from("x".repeat(at % 5)) }));
    const result = {
      gone: undefined,
      secrets,
      none: null,
      empty: [],
      names: secrets.map(({ name }) => name),
      note: "]",
    };
    const message = { jsonrpc: "2.0", id: "[1", result };
    expect(Buffer.from(atOnce(encodingLong(message)).bytes).toString()).toBe(encodeMessage(message).bytes.toString());
  },
);
