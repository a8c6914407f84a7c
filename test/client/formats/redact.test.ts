import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Redactor } from "../../../src/client/formats/redact.js";
import { lacks } from "../../support/programs.js";

const redactorOf = (object, options) =>
  new Redactor(new Map(Object.entries(object).map(([name, value]) => [name, Buffer.from(value)])), options);
const noise = (seed, outputLength) => createHash("shake256", { outputLength }).update(seed).digest();

function redact(secrets, input, { size = Number.POSITIVE_INFINITY, encoded = false } = {}) {
  const redactor = redactorOf(secrets, { encoded });
  const bytes = Buffer.from(input);
  const output = [];
  for (let at = 0; at < bytes.length; at += size) output.push(redactor.push(bytes.subarray(at, at + size)));
  return Buffer.concat([...output, redactor.end()]).toString("latin1");
}

describe("plain values", () => {
  test.each([1, 2, 5, 100])("are masked in chunks of %i bytes, and other bytes pass", (size) => {
    const input = Buffer.concat([Buffer.from([0xff, 0]), Buffer.from("a hünter2hünter2 b")]);
    expect(redact({ A: "hünter2" }, input, { size })).toBe("\xff\0a [redacted:A][redacted:A] b");
  });

  test("only a tail that starts a value is held back", () => {
    const redactor = redactorOf({ A: "hunter2" });
    const push = (text) => redactor.push(Buffer.from(text)).toString();
    expect(push("Password: ")).toBe("Password: ");
    expect(push("a hun")).toBe("a ");
    expect(push("gry")).toBe("hungry");
    expect(push("hunter2")).toBe("[redacted:A]");
    expect(push(" hunt")).toBe(" ");
    expect(redactor.end().toString()).toBe("hunt");
  });

  test("the caller may reuse a chunk's memory", () => {
    const redactor = redactorOf({ A: "hunter2" });
    const chunk = Buffer.from("hunt");
    redactor.push(chunk);
    chunk.fill(0);
    expect(redactor.end().toString()).toBe("hunt");
  });

  test("overlapping values leave no part of either, and one inside another is not named", () => {
    expect(redact({ A: "abcdef", B: "defghi" }, "<abcdefghi>")).toBe("<[redacted:A][redacted:B]>");
    expect(redact({ A: "pass", B: "db://pass@x" }, "db://pass@x db://pass@y")).toBe("[redacted:B] db://[redacted:A]@y");
    expect(redact({ A: "abab" }, "<abababab>")).toBe("<[redacted:A]>");
  });

  test("exactly the bytes outside every occurrence survive, however the stream is cut", () => {
    const word = (minLength, maxLength) =>
      fc.string({ unit: fc.constantFrom("x", "y"), minLength, maxLength, size: "max" });
    const values = fc.array(word(4, 8), { maxLength: 4 });
    fc.assert(
      fc.property(values, word(0, 50), fc.integer({ min: 1, max: 7 }), (each, input, size) => {
        const covered = (at) =>
          each.some((value) => input.substring(at - value.length + 1, at + value.length).includes(value));
        const output = redact({ ...each }, input, { size });
        expect(output.replace(/\[redacted:\d\]/g, "")).toBe([...input].filter((_, at) => !covered(at)).join(""));
        expect(output).toBe(redact({ ...each }, input));
      }),
      { seed: 1, numRuns: 2000 },
    );
  });

  test("a value of several lines is caught with other line ends, and without its last", () => {
    const secrets = { A: "one\ntwo\n", B: "uno\r\ndos" };
    expect(redact(secrets, "one\r\ntwo\r\n<one\ntwo>")).toBe("[redacted:A]\r\n<[redacted:A]>");
    expect(redact(secrets, "uno\ndos uno\r\r\ndos")).toBe("[redacted:B] [redacted:B]");
  });

  test("values under four bytes are named and left alone", () => {
    const secrets = { A: "abc", B: "on\r\n", EMPTY: "", PIN: "1234" };
    expect(redactorOf(secrets).skipped).toEqual(["A", "B"]);
    expect(redact(secrets, "abc 1234")).toBe("abc [redacted:PIN]");
  });

  test("thousands of secrets and a 1 MiB value are all masked", () => {
    const secrets = Object.fromEntries(
      Array.from({ length: 5000 }, (_, n) => [`K${n}`, noise(`${n}`, 16).toString("hex")]),
    );
    secrets.BIG = noise("big", 2 ** 19).toString("hex");
    const masks = Object.keys(secrets).map((name) => `[redacted:${name}]`);
    expect(redact(secrets, Object.values(secrets).join(" "), { size: 4096 })).toBe(masks.join(" "));
  });

  test("a 1 MiB value of one repeated byte is masked", () => {
    const value = "a".repeat(2 ** 20);
    expect(redact({ A: value }, `${value.slice(1)}b${value}a`, { size: 65_536 })).toBe(
      `${value.slice(1)}b[redacted:A]`,
    );
  });
});

describe("encoded values", () => {
  const value = "p@ss/wörd ~*'<\"\\>???>>>!";
  const bytes = Buffer.from(value);
  const json = JSON.stringify(value).slice(1, -1);

  test.each([
    ["base64", bytes.toString("base64")],
    ["URL-safe base64", bytes.toString("base64url")],
    ["hex", bytes.toString("hex")],
    ["upper-case hex", bytes.toString("hex").toUpperCase()],
    ["encodeURIComponent", encodeURIComponent(value)],
    ["lower-case URL encoding", encodeURIComponent(value).toLowerCase()],
    ["encodeURI", encodeURI(value)],
    ["form encoding", new URLSearchParams({ v: value }).toString().slice(2)],
    ["RFC 3986", "p%40ss%2Fw%C3%B6rd%20~%2A%27%3C%22%5C%3E%3F%3F%3F%3E%3E%3E%21"],
    ["JSON", json],
    ["ASCII JSON", json.replace("ö", "\\u00f6")],
    ["ASCII JSON with escaped slashes", json.replace("ö", "\\u00F6").replace("/", "\\/")],
    ["HTML-safe JSON", json.replace("<", "\\u003c").replaceAll(">", "\\u003e")],
  ])("%s is masked only on request", (_, form) => {
    expect(redact({ A: value }, `(${form})`, { encoded: true, size: 3 })).toBe("([redacted:A])");
    expect(redact({ A: value }, `(${form})`)).not.toContain("redacted");
  });

  test.each(["", "u", "u:", "us:"])("base64 is masked after the prefix %j", (prefix) => {
    for (const encoding of ["base64", "base64url"]) {
      for (const suffix of ["", "\n", "&x"]) {
        const output = redact({ A: value }, Buffer.from(prefix + value + suffix).toString(encoding), { encoded: true });
        expect(output).toMatch(/^.{0,4}\[redacted:A\].{0,6}$/);
      }
    }
  });

  test.skipIf(lacks("base64"))("the base64 program's wrapped lines are masked wherever the value starts", () => {
    const secret = noise("long", 150).toString("hex");
    for (const before of [0, 1, 2, 40, 56, 57, 130]) {
      const printed = execFileSync("base64", { input: " ".repeat(before) + secret, encoding: "latin1" });
      for (const [text, size] of [
        [printed, 1],
        [printed.replaceAll("\n", "\r\n"), 50],
      ]) {
        const output = redact({ A: secret }, `${text}done`, { encoded: true, size });
        expect(output).toMatch(/^(?:ICAg|\r?\n)*.{0,3}\[redacted:A\]\r?\ndone$/);
      }
    }
  });

  test("a value that ends on a wrap keeps the line end after it", () => {
    const secret = noise("fits", 114);
    const printed = secret.toString("base64").replace(/.{76}/g, "$&\n");
    expect(redact({ A: secret }, `${printed}done`, { encoded: true })).toBe("[redacted:A]\ndone");
  });

  test("an ordinary line is not held back, even if it ends as an encoded value starts", () => {
    const redactor = redactorOf({ A: "hunter2" }, { encoded: true });
    expect(redactor.push(Buffer.from("took 68\n")).toString()).toBe("took 68\n");
  });
});

test.each([1, 3, 1000])("a value is masked though a part of it is coloured, in chunks of %i", (size) => {
  const grep = "\x1b[01;31m\x1b[KKEY=sk_live\x1b[m\x1b[K_123 and \x1b[1msk_\x1b[0m\n";
  expect(redact({ KEY: "sk_live_123" }, grep, { size })).toBe(
    "\x1b[01;31m\x1b[KKEY=[redacted:KEY]\x1b[m and \x1b[1msk_\x1b[0m\n",
  );
});
