import { expect, test } from "vitest";
import { admits, normalHosts, parseAddress } from "../../../src/vault/secrets/hosts.js";

test("hosts are stored in one spelling, sorted and without repeats", () => {
  const given = ["API.Example.com.", "api.example.com:443", "*.Bücher.example:8443", "[0:0::1]:80", "127.0.0.2"];
  expect(normalHosts(given)).toEqual(["*.xn--bcher-kva.example:8443", "127.0.0.2", "[::1]:80", "api.example.com"]);
});

test("what is no host is refused, and is not quoted", () => {
  const urls = ["https://a.example", "a.example/v1", "me@a.example", "a.example?x", "a%2eexample", "a.example\\b"];
  const wide = ["*", "*.com", "*.", "a.*.example", "*a.example", "*.127.0.0.1", "*.[::1]"];
  for (const text of [...urls, ...wide, "", "a..example", "a.example:0", "a.example:65536", "a.example:", "a b", "::1"])
    expect(() => normalHosts(["ok.example", text]), text).toThrow(/^Host number 2 is (not valid|too wide)\./);
  expect(() => normalHosts(Array(65).fill("a.example"))).toThrow("The limit is 64");
});

test("a wildcard admits what is below its domain, and a host only its own port", () => {
  const hosts = normalHosts(["*.a.example", "b.example:8443", "*.c.example:8443"]);
  const admitted = ["x.a.example", "x.y.A.example.:443", "b.example:8443", "x.c.example:8443"];
  const others = [
    "a.example",
    "xa.example",
    "x.a.example:444",
    "x.a.example.d.example",
    "b.example",
    "x.b.example:8443",
  ];
  const all = [...admitted, ...others, "x.c.example", "x.c.example:18443"];
  expect(all.filter((text) => admits(hosts, parseAddress(text)))).toEqual(admitted);
  expect(parseAddress("*.a.example")).toBeUndefined();
});
