import { once } from "node:events";
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { MAX_BUFFERED_BYTES, MAX_CONNECTIONS, MAX_SMALL_REQUEST_BYTES } from "../../../src/protocol/limits.js";
import { unless } from "../../support/programs.js";
import { frame, fromWire, rawSocket, stockClient, toWire } from "../../support/rpc.js";
import { eventually, sandbox } from "../../support/sandbox.js";

const HELLO = frame({ id: 0, method: "hello", params: { protocol: 1 } });
const notLinux = unless(process.platform === "linux", "/proc is needed");

/** Sends bytes, and gives all that comes back until the daemon closes the connection. */
async function untilDropped(box, bytes, { end = false } = {}) {
  const socket = await rawSocket(box.socket);
  let reply = "";
  socket.on("data", (chunk) => {
    reply += chunk;
  });
  if (end) socket.end(bytes);
  else socket.write(bytes);
  await new Promise((resolve) => socket.on("close", resolve));
  return reply;
}

test("a client that breaks the protocol is told why and dropped, while another is served", async () => {
  const box = await sandbox().unlocked({ A: "value" });
  const pid = await box.daemonPid();
  const cases = [
    ["Content-Length: 99999999999\r\n\r\n", "The limit is 1048576"],
    ["GET / HTTP/1.1\r\nHost: localhost\r\n\r\n", "no valid Content-Length"],
    ["x".repeat(300), "no valid Content-Length"],
    [frame("[".repeat(5000)), "nests deeper"],
    [frame("{nope"), "not valid JSON"],
    [frame(""), "not valid JSON"],
    [frame("null"), "not a JSON-RPC 2.0 request"],
    [frame("[]"), "not a JSON-RPC 2.0 request"],
    [frame({ id: 1, result: {} }), "not a JSON-RPC 2.0 request"],
    [frame({ id: toWire("x"), method: "hello" }), "not a JSON-RPC 2.0 request"],
    [HELLO + HELLO, "an id of its own"],
    [`${HELLO}Content-Length: 100\r\n\r\n{`, "left unfinished"],
    [`${HELLO}Content-Le`, "left unfinished"],
    ["", "No hello came"],
  ];
  const replies = Promise.all(cases.map(([bytes]) => untilDropped(box, bytes)));
  expect(await untilDropped(box, "", { end: true })).toBe("");
  expect(await box.ok(["get", "A"])).toBe("value");
  for (const [index, reply] of (await replies).entries()) expect(reply).toContain(cases[index][1]);
  expect(await box.daemonPid()).toBe(pid);
  expect(await box.json(["audit"])).toContainEqual(expect.objectContaining({ action: "connect", outcome: "invalid" }));
});

test("a wrong request gets an error that quotes none of it, and the connection lives on", async () => {
  const box = await sandbox().unlocked({ A: "value" });
  const { vault } = box;
  const { call, socket } = await stockClient(box.socket, { greet: false });
  await expect(call("get", { vault, name: "A" })).rejects.toThrow("The first request must be hello");
  expect(await call("hello", { protocol: 7, novelty: true })).toMatchObject({ protocol: 1 });
  await expect(call("toString")).rejects.toMatchObject({ code: -32601 });
  await expect(call("get", { vault, name: "A", novelty: 1 })).rejects.toMatchObject({ code: -32602 });
  await expect(call("get", { vault: "relative", name: "A" })).rejects.toMatchObject({ code: 2 });
  await expect(call("get", { vault: "/dev/zero", name: "A" })).rejects.toMatchObject({ code: 3 });
  await expect(call("list", { vault: "/dev/zero" })).rejects.toMatchObject({ code: 7 });
  await expect(call("unlock", { vault, key: toWire("short") })).rejects.toMatchObject({ code: 2 });
  await expect(call("set", { vault, name: "B", value: toWire(Buffer.alloc(2 ** 20 + 1)) })).rejects.toThrow(
    "1048577 bytes",
  );
  const error = await call("set", { vault, name: "B", value: "hunter2" }).catch((thrown) => thrown);
  expect(error.message).toBe('Cannot set: "value" must be {"$secret": "<base64>"}.');
  socket.write(frame({ method: "$/cancelRequest", params: { id: 1 } }));
  expect(fromWire((await call("get", { vault, name: "A" })).value).toString()).toBe("value");
});

test("a client may send a long burst, shut its side, and still read every reply", async () => {
  const box = await sandbox().unlocked({ A: "value" });
  const gets = Array.from({ length: 3000 }, (_, index) =>
    frame({ id: index + 1, method: "get", params: { vault: box.vault, name: "A" } }),
  );
  const reply = await untilDropped(box, HELLO + gets.join(""), { end: true });
  expect(reply.split(toWire("value").$secret)).toHaveLength(3001);
});

test("a write whose client has gone stores its value or nothing, never zeroes", async () => {
  const box = await sandbox().unlocked();
  const sets = Array.from({ length: 8 }, (_, index) =>
    frame({
      id: index + 1,
      method: "set",
      params: { vault: box.vault, name: `K${index}`, value: toWire("the value") },
    }),
  );
  const socket = await rawSocket(box.socket);
  socket.write(HELLO);
  await once(socket, "data");
  socket.write(sets.join(""));
  await once(socket, "data");
  socket.destroy();
  await box.ok(["set", "LAST"], { input: "the value" });
  const values = Object.values(await box.json(["get", "*"]));
  expect(values.length).toBeGreaterThan(1);
  expect(new Set(values)).toEqual(new Set(["the value"]));
});

test.skipIf(notLinux)(
  "clients that never read, or that all send huge messages, are dropped in bounded memory",
  async () => {
    const box = await sandbox().unlocked({ A: "value", BIG: "x".repeat(2 ** 20) });
    const pid = await box.daemonPid();
    const gets = Array.from({ length: 5000 }, (_, index) =>
      frame({ id: index + 1, method: "get", params: { vault: box.vault, name: "BIG" } }),
    );
    const deaf = await Promise.all([1, 2, 3].map(() => rawSocket(box.socket)));
    const dropped = deaf.map((socket) => new Promise((resolve) => socket.on("close", resolve)));
    for (const socket of deaf) socket.write(HELLO + gets.join(""));

    const filler = Buffer.alloc(50 * 2 ** 20, " ");
    for (let index = 0; index < 12; index++) {
      const socket = await rawSocket(box.socket);
      socket.write(HELLO);
      await once(socket, "data");
      await new Promise(
        (resolve) => socket.write(`Content-Length: ${filler.length + 1}\r\n\r\n`) && socket.write(filler, resolve),
      );
    }
    expect(await box.ok(["get", "A"])).toBe("value");
    await Promise.all(dropped);
    const reasons = (await box.json(["audit"])).map((entry) => entry.detail);
    expect(reasons).toEqual(
      expect.arrayContaining(["A reply was not read in time.", "Too many large messages at once. Try again."]),
    );
    // Unbounded, these clients would have cost 20 GiB of replies and 600 MiB of requests.
    const peakKiB = Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]);
    expect(peakKiB).toBeLessThan(450 * 1024);
  },
);

test("large messages on a grant leave room for the user's own", async () => {
  const box = await sandbox().unlocked({ A: "value" });
  const grant = (await box.ok(["grant", "--only", "A"])).trim();
  const { call } = await stockClient(box.socket);
  for (let index = 0; index < MAX_BUFFERED_BYTES / MAX_SMALL_REQUEST_BYTES; index++) {
    const socket = await rawSocket(grant);
    socket.write(`${HELLO}Content-Length: ${MAX_SMALL_REQUEST_BYTES}\r\n\r\n`);
    await once(socket, "data");
  }
  const value = toWire("x".repeat(100_000));
  expect(await call("set", { vault: box.vault, name: "BIG", value })).toEqual({ version: 1 });
});

test("1,000 idle connections make room for a client with work to do", async () => {
  const box = await sandbox().unlocked({ A: "value" });
  const watcher = await stockClient(box.socket);
  await watcher.call("subscribe");
  const sockets = [];
  for (let index = 0; index < 1000; index++) {
    const socket = await rawSocket(box.socket);
    socket.write(HELLO);
    await once(socket, "data");
    sockets.push(socket.resume());
  }
  expect(await box.ok(["get", "A"])).toBe("value");
  await eventually(() => expect(sockets.filter((socket) => !socket.destroyed).length).toBeLessThan(MAX_CONNECTIONS));
  await box.ok(["lock"]);
  await eventually(() => expect(watcher.events).toMatchObject([{ event: "lock" }]));
});

test("a number and a string are different ids, and each comes back as it was sent", async () => {
  const box = await sandbox().unlocked();
  const socket = await rawSocket(box.socket);
  let reply = "";
  socket.on("data", (chunk) => {
    reply += chunk;
  });
  socket.write(HELLO + [1, "1", '"1"'].map((id) => frame({ id, method: "grants", params: {} })).join(""));
  const ids = () =>
    reply
      .split(/Content-Length: \d+\r\n\r\n/)
      .slice(1)
      .map((body) => JSON.parse(body).id);
  await eventually(() => expect(ids()).toEqual([0, 1, "1", '"1"']));
  socket.destroy();
});
