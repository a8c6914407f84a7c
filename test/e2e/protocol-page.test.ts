import { chmodSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { SocketMessageReader } from "vscode-jsonrpc/node";
import { METHODS } from "../../src/protocol/methods.js";
import { project } from "../support/library.js";
import { lacks } from "../support/programs.js";
import { frame, rawSocket } from "../support/rpc.js";
import { eventually, ROOT } from "../support/sandbox.js";

const read = (path) => readFileSync(join(ROOT, path), "utf8");
const page = read("docs/protocol.md");

test("the page has a row for every method, and for no other", () => {
  const methods = Object.keys(METHODS);
  const tables = page.match(/^\| Method .*\n(?:\|.*\n)+/gm).join("");
  const rows = [...tables.matchAll(/^\| `(\w+)` +\|/gm)].map(([, method]) => method);
  expect(methods).toContain("getMany");
  expect(rows.sort()).toEqual(methods.sort());
});

test("the page's conversation is what the daemon says", async () => {
  const box = await project();
  await box.connected(await box.make({ API_KEY: "sk_test_123" }));
  const lines = (arrow) =>
    page
      .replaceAll("/srv/app", box.dir)
      .split("\n")
      .filter((line) => line.startsWith(arrow))
      .map((line) => line.slice(4));
  const socket = await rawSocket(box.socket);
  const replies = [];
  new SocketMessageReader(socket).listen((reply) => replies.push(reply));
  socket.write(lines("-->").map(frame).join(""));
  const expected = lines("<--").map((line) => JSON.parse(line));
  Object.assign(expected[0].result, { pid: expect.any(Number), version: expect.any(String) });
  await eventually(() => expect(replies).toEqual(expected));
});

test.skipIf(lacks("python3"))("the Python client reads, writes and watches through the real daemon", async () => {
  const box = await project();
  // -I and -S leave it nothing but the standard library.
  const python = (args, options) =>
    box.spawn("python3", ["-I", "-S", join(ROOT, "examples/client.py"), ".env.vault", ...args], options);
  await box.make({ A: "é" });
  expect((await python(["get", "A"]).done).code).toBe(3);
  const vault = await box.connected();
  const watcher = python(["watch"]);
  await eventually(() => expect(watcher.output().stdout).toContain("unlocked"));

  const bytes = Buffer.from(Array.from({ length: 300_000 }, (_, at) => at % 256));
  expect(await python(["set", "BLOB"], { input: bytes }).done).toMatchObject({ code: 0, stderr: "" });
  expect(bytes.equals(await vault.getBytes("BLOB"))).toBe(true);
  expect((await python(["get", "BLOB"]).done).bytes.equals(bytes)).toBe(true);
  expect((await python(["list"]).done).stdout).toBe("A\nBLOB\n");
  expect(await python(["get", "B"]).done).toMatchObject({ code: 4, stderr: expect.stringMatching(/^B is not in/) });
  await vault.lock();
  expect((await python(["get", "A"]).done).code).toBe(3);
  await eventually(() =>
    expect(watcher.output().stdout.trim().split("\n").map(JSON.parse)).toEqual([
      { unlocked: [box.vault] },
      { event: "change", vault: box.vault, names: ["BLOB"] },
      { event: "lock", vault: box.vault, reason: "manual" },
    ]),
  );

  chmodSync(dirname(box.socket), 0o777);
  expect((await python(["list"]).done).code).toBe(5);
});
