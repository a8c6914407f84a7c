import fc from "fast-check";
import { expect, test } from "vitest";
import { Secret } from "../../src/base/secret.js";
import { decodeMessage } from "../../src/protocol/codec/decode.js";
import { encodeMessage } from "../../src/protocol/codec/encode.js";
import { FrameReader, WireError } from "../../src/protocol/codec/framing.js";
import { MAX_DEPTH, MAX_ITEMS } from "../../src/protocol/limits.js";
import { fuzz } from "../support/property.js";

const decode = (text) => decodeMessage(Secret.from(Buffer.from(text)));

/** The message as any JSON library would see it. */
const plain = (message) =>
  JSON.parse(
    JSON.stringify(message, (_, value) =>
      value instanceof Secret ? { $secret: Buffer.from(value.bytes).toString("base64") } : value,
    ),
  );

const countSecrets = (value) =>
  value instanceof Secret
    ? 1
    : typeof value === "object" && value !== null
      ? Object.values(value).reduce((sum, item) => sum + countSecrets(item), 0)
      : 0;

const decoy = fc.constantFrom(
  "$secret",
  '{"$secret":""}',
  '{"$secret":"QQ=="}',
  '"$secret":',
  "\\",
  '\\"',
  "{",
  "__proto__",
);
const text = fc.oneof(
  fc.string({ unit: "binary" }),
  decoy,
  fc.tuple(decoy, decoy).map((pair) => pair.join("")),
);
const { tree } = fc.letrec((tie) => ({
  tree: fc.oneof(
    { maxDepth: 4 },
    fc.oneof(
      text,
      fc.integer(),
      fc.boolean(),
      fc.constant(null),
      fc.uint8Array().map((bytes) => Secret.from(bytes)),
    ),
    fc.array(tie("tree"), { maxLength: 4 }),
    fc.dictionary(
      text.filter((key) => key !== "$secret"),
      tie("tree"),
      { maxKeys: 4 },
    ),
  ),
}));
const message = fc.record({ params: tree });

/** Writes JSON with any legal spacing and escaping, as `choices` dictate. */
function spell(value, choices) {
  const pick = (options) => options[choices.next().value % options.length];
  const space = () => pick(["", "", " ", "\n", "\r\n\t "]);
  const character = (unit) => {
    const hex = unit.charCodeAt(0).toString(16).padStart(4, "0");
    return pick([`\\u${hex}`, `\\u${hex.toUpperCase()}`, unit === "/" ? "\\/" : JSON.stringify(unit).slice(1, -1)]);
  };
  const write = (item) => {
    if (typeof item === "string") return `"${item.split("").map(character).join("")}"`;
    if (Array.isArray(item)) return `[${item.map(padded).join(",")}${space()}]`;
    if (typeof item !== "object" || item === null) return JSON.stringify(item);
    return `{${Object.entries(item)
      .map(([key, inner]) => `${padded(key)}:${padded(inner)}`)
      .join(",")}${space()}}`;
  };
  const padded = (item) => space() + write(item) + space();
  return padded(value);
}

test("messages survive encoding, cutting at any points, and decoding", () => {
  const property = fc.property(
    fc.array(message, { maxLength: 3 }),
    fc.infiniteStream(fc.integer({ min: 1, max: 40 })),
    (messages, sizes) => {
      const stream = Buffer.concat(messages.map((each) => encodeMessage(each).bytes));
      const reader = new FrameReader(() => {});
      const bodies = [];
      for (let at = 0; at < stream.length; ) {
        const chunk = stream.subarray(at, at + sizes.next().value);
        reader.push(chunk, (body) => bodies.push(body));
        at += chunk.length;
      }
      expect(reader.unfinished).toBeUndefined();
      expect(bodies.map((body) => Buffer.from(body.bytes).toString())).toEqual(
        messages.map((each) => JSON.stringify(plain(each))),
      );
      const decoded = bodies.map(decodeMessage);
      expect(JSON.stringify(plain(decoded))).toBe(JSON.stringify(plain(messages)));
      expect(countSecrets(decoded)).toBe(countSecrets(messages));
    },
  );
  fc.assert(property, fuzz(300));
});

test("any legal spacing and escaping reads the same, with every secret lifted out as bytes", () => {
  const property = fc.property(message, fc.infiniteStream(fc.nat(59)), (original, choices) => {
    const decoded = decode(spell(plain(original), choices));
    expect(JSON.stringify(plain(decoded))).toBe(JSON.stringify(plain(original)));
    expect(countSecrets(decoded)).toBe(countSecrets(original));
  });
  fc.assert(property, fuzz(300));
});

test("a damaged message is refused, or reads as JSON.parse reads it", () => {
  const edits = fc.array(fc.tuple(fc.nat(), fc.constantFrom(...'"\\{}[],:u0= ', "")), { minLength: 1, maxLength: 3 });
  // Base64 has more than one spelling for the last bits.
  const tidy = (key, value) => (key === "$secret" ? Buffer.from(value, "base64").toString("base64") : value);
  const property = fc.property(message, edits, (original, changes) => {
    const characters = [...JSON.stringify(plain(original))];
    for (const [at, character] of changes) characters[at % characters.length] = character;
    const damaged = characters.join("");
    let decoded: unknown;
    try {
      decoded = decode(damaged);
    } catch (error) {
      expect(error).toBeInstanceOf(WireError);
      return;
    }
    expect(JSON.stringify(plain(decoded))).toBe(JSON.stringify(JSON.parse(damaged, tidy)));
  });
  fc.assert(property, fuzz(1000));
});

test("the frame reader takes any bytes without another kind of error", () => {
  const piece = fc.oneof(
    fc.constantFrom("Content-Length:", "content-length: ", "\r\n", "\r\n\r\n", "3", "-1", "1e3"),
    fc.string(),
  );
  const property = fc.property(fc.array(piece, { maxLength: 12 }), (pieces) => {
    const input = pieces.join("");
    const reader = new FrameReader((length) => {
      if (length > 1000) throw new WireError("too large");
    });
    try {
      reader.push(Buffer.from(input), (body) =>
        expect(input).toMatch(new RegExp(`content-length: *0*${body.bytes.length}\r`, "i")),
      );
    } catch (error) {
      expect(error).toBeInstanceOf(WireError);
    }
  });
  fc.assert(property, fuzz(1000));
});

test.each([
  '{"$secret":1}',
  '{"$secret":"QQ"}',
  '{"$secret":"Q==="}',
  '{"$secret":"QQ=Q"}',
  '{"$secret":"Q Q="}',
  '{"$secret":"\\u0141QQQ"}',
  '{"$secret":"QQ==","a":1}',
  '{"a":1,"$secret":"QQ=="}',
  '{"$secret":{"$secret":"QQ=="}}',
])("%s is refused as a secret", (input) => {
  expect(() => decode(input)).toThrow("A secret must be exactly");
});

test("depth and size are refused just past their limits", () => {
  const nested = (depth) => "[".repeat(depth) + "]".repeat(depth);
  expect(JSON.stringify(decode(nested(MAX_DEPTH)))).toBe(nested(MAX_DEPTH));
  expect(() => decode(nested(MAX_DEPTH + 1))).toThrow("nests deeper than 16");
  expect(() => decode(`[${"0,".repeat(MAX_ITEMS)}0]`)).toThrow("items");
});

test("wiping a body wipes its secrets", () => {
  const body = Secret.from('{"a":[{"$secret":"aGVsbG8="}]}');
  const [secret] = decodeMessage(body).a;
  expect(Buffer.from(secret.bytes).toString()).toBe("hello");
  body.wipe();
  expect([...secret.bytes]).toEqual([0, 0, 0, 0, 0]);
});
