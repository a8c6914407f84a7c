import { Readable } from "node:stream";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Receiver, Sender } from "ws";
import { readableCodings } from "../../../src/client/proxy/codings.js";
import { Scrubber } from "../../../src/client/proxy/echoes.js";
import { scrubbingFrames } from "../../../src/client/proxy/frames.js";
import { Route } from "../../../src/client/proxy/route.js";
import { fuzz } from "../../support/property.js";

const letters = (minLength, maxLength) => fc.string({ unit: fc.constantFrom("a", "b", "c"), minLength, maxLength });

test("however a stream is cut, it is scrubbed as a regular expression would scrub the whole", () => {
  const check = (forms, chunks) => {
    const scrubber = new Scrubber(() => forms.map((form) => [form, `<${form.toUpperCase()}>`]));
    const output = chunks.map((chunk) => scrubber.push(chunk)).join("") + scrubber.push("", true);
    const longestFirst = new RegExp(forms.toSorted((a, b) => b.length - a.length).join("|"), "g");
    expect(output).toBe(chunks.join("").replace(longestFirst, (form) => `<${form.toUpperCase()}>`));
  };
  fc.assert(
    fc.property(fc.array(letters(2, 5), { minLength: 1, maxLength: 4 }), fc.array(letters(0, 9)), check),
    fuzz(500),
  );
});

test("only the start of a value is held back", () => {
  const scrubber = new Scrubber(() => [["secret", "X"]]);
  expect(["data: 1\n\n", "a sec", "ond secre", "t."].map((chunk) => scrubber.push(chunk))).toEqual([
    "data: 1\n\n",
    "a ",
    "second ",
    "X.",
  ]);
});

test("WebSocket frames are scrubbed across fragments and chunks, and ws still reads them", async () => {
  const frame = (opcode, fin, text) => Sender.frame(Buffer.from(text), { opcode, fin, mask: false });
  const long = "x".repeat(70_000);
  const frames = [
    ...[frame(1, false, "é sec"), frame(9, true, "a secret"), frame(0, true, "ret!")],
    ...[frame(1, true, ""), frame(2, true, `${long}secret`), frame(1, true, `${"y".repeat(200)}sec`)],
  ];
  const wire = Buffer.concat(frames.flat());
  for (const size of [3, 1000, wire.length]) {
    const chunks = Array.from({ length: Math.ceil(wire.length / size) }, (_, at) =>
      wire.subarray(at * size, ++at * size),
    );
    const heard = [];
    const receiver = new Receiver()
      .on("message", (data, isBinary) => heard.push([isBinary, String(data)]))
      .on("ping", (data) => heard.push(["ping", String(data)]));
    receiver.write(
      Buffer.concat(
        await Readable.from(chunks)
          .pipe(scrubbingFrames(() => [["secret", "placeholder"]]))
          .toArray(),
      ),
    );
    expect(heard).toEqual([
      ["ping", "a placeholder"],
      [false, "é placeholder!"],
      [false, ""],
      [true, `${long}placeholder`],
      [false, `${"y".repeat(200)}sec`],
    ]);
  }
  const compressed = Readable.from([Buffer.of(0xc1, 1, 0)]).pipe(scrubbingFrames(() => []));
  await expect(compressed.toArray()).rejects.toThrow("cannot be checked");
});

test("a server is offered only the codings that can be opened", () => {
  expect(["gzip;q=0.5, dcb, br", "*", "compress"].map(readableCodings)).toEqual([
    "gzip;q=0.5, br",
    "identity",
    "identity",
  ]);
});

test("NO_PROXY takes domains, ports, addresses and ranges, and a proxy of another kind is an error", () => {
  const route = new Route({ HTTPS_PROXY: "outer.test:3128", NO_PROXY: ".a.test, b.test:8443,127.0.1.0/24,::1" });
  const isDirect = ([host, port = 443]) => route.proxyFor("https", { host, port }) === undefined;
  expect([["a.test"], ["x.a.test"], ["b.test", 8443], ["127.0.1.9"], ["[::1]"]].every(isDirect)).toBe(true);
  expect([["xa.test"], ["b.test"], ["127.0.2.9"]].filter(isDirect)).toEqual([]);
  expect(route.proxyFor("http", { host: "c.test", port: 80 })).toBeUndefined();
  expect(() => new Route({ ALL_PROXY: "socks5://me:pass@outer.test" })).toThrow(/^ALL_PROXY is not the address of an/);
});
