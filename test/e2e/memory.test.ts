import { hkdfSync, randomBytes } from "node:crypto";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { readDocument } from "../../src/vault/file/load.js";
import { keyFromPassphrase } from "../../src/vault/keys/unlock.js";
import { buildFront, lacksFront, withoutNode } from "../support/front.js";
import { installPlugin, pluginLog, tokenKey } from "../support/keys.js";
import { canReadMemory, findIn, memoryOf } from "../support/memory.js";
import { unless } from "../support/programs.js";
import { frame, fromWire, rawSocket, stockClient, toWire } from "../support/rpc.js";
import { eventually, PASSPHRASE, sandbox } from "../support/sandbox.js";

const ROUNDS = Number(process.env.MEMORY_ROUNDS ?? 6);
const RECIPIENT = "age16sgf5etqxsvxxldswfe0e7kpqtz22svhsrrnmxth889pzh7f74hqg9k3hj";

const marker = () => randomBytes(24).toString("base64url");

function keysFrom(label, id, master) {
  const derive = (purpose) => Buffer.from(hkdfSync("sha256", master, id, `env-vault/1 ${purpose}`, 32));
  return {
    [`${label} master key`]: master,
    [`${label} encryption key`]: derive("encryption"),
    [`${label} MAC key`]: derive("mac"),
  };
}

async function keysOf(label, file) {
  const document = readDocument(file);
  return keysFrom(label, document.id, Buffer.from((await keyFromPassphrase(document, file, PASSPHRASE)).bytes));
}

describe.skipIf(unless(canReadMemory, "reading the daemon's memory needs root on Linux"))("the daemon's memory", () => {
  // Leftovers come and go, so each round has a fresh daemon.
  const rounds = Array.from({ length: ROUNDS }, (_, round) => [
    round % 2 ? "an idle" : "a manual",
    round % 3 === 2,
    round,
  ]);

  test.each(rounds)("holds nothing of a vault after %s lock (second vault: %s, round %i)", async (how, withSecond) => {
    const box = await sandbox().unlocked();
    if (withSecond) await box.unlocked({ OTHER: marker() }, ["-e", "second"]);
    const { call, hello } = await stockClient(box.socket);
    const vault = box.vault;
    const first = await keysOf("first", vault);
    expect(findIn(memoryOf(hello.pid), first)).toEqual(Object.keys(first).map((name) => `${name}: raw`));

    const values = {
      small: marker(),
      medium: marker(),
      large: marker(),
      past: marker(),
      refused: marker(),
      torn: marker(),
    };
    await call("set", { vault, name: "SMALL", value: toWire(values.past) });
    await box.ok(["set", "SMALL"], { input: values.small });
    await call("import", { vault, secrets: [{ name: "MEDIUM", value: toWire(values.medium.repeat(100)) }] });
    await call("set", { vault, name: "LARGE", value: toWire(values.large.repeat(30_000)) });
    for (let read = 0; read < 300; read++) await call("get", { vault, name: read % 3 ? "SMALL" : "MEDIUM" });
    expect(fromWire((await call("get", { vault, name: "LARGE" })).value).toString()).toBe(values.large.repeat(30_000));
    await box.ok(["export"]);
    await call("rollback", { vault, name: "SMALL" });
    const batch = { vault, secrets: [{ name: "EDITED", value: toWire(values.small) }], delete: ["GONE"] };
    await call("set", { vault, name: "GONE", value: toWire(values.past) });
    await expect(call("setMany", { ...batch, expect: [{ name: "GONE", revision: null }] })).rejects.toThrow(
      "meanwhile",
    );
    await call("setMany", batch);
    await call("rename", { vault, from: "MEDIUM", to: "MOVED" });
    await call("verify", { vault });
    await call("addRecipient", { vault, recipient: RECIPIENT });
    const rotated = keysFrom("rotated", readDocument(vault).id, randomBytes(32));
    await call("rotate", { vault, key: toWire(rotated["rotated master key"]) });
    await call("getMany", { vault });

    // The error paths: a refused write, a wrong key, and messages that are broken, unframed or never finished.
    await expect(call("set", { vault, name: "not a name", value: toWire(values.refused) })).rejects.toThrow(
      "not a valid name",
    );
    await expect(call("unlock", { vault, key: toWire(values.refused) })).rejects.toThrow("not the current master key");
    await expect(call("nothing", { value: toWire(values.refused) })).rejects.toThrow("no method");
    const message = frame({ id: 1, method: "set", params: { vault, name: "TORN", value: toWire(values.torn) } });
    for (const bytes of [message.slice(0, -2), message.replace(/}$/, "]"), `${message.split("\n").at(-1)}\r\n\r\n`]) {
      const socket = await rawSocket(box.socket);
      await new Promise((resolve) => socket.resume().on("close", resolve).end(bytes));
    }
    // A reply that is still on its way when the lock comes.
    const sluggard = await rawSocket(box.socket);
    sluggard.write(
      frame({ id: 1, method: "hello", params: { protocol: 1 } }) +
        frame({ id: 2, method: "get", params: { vault, name: "LARGE" } }),
    );
    await eventually(() => expect(sluggard.readableLength).toBeGreaterThan(1000));

    if (how === "a manual") await call("lock", { vault });
    else await call("unlock", { vault, key: toWire(rotated["rotated master key"]), timeoutMs: 50 });
    // The idle lock must come from the timer, so this watches the log and sends nothing.
    await eventually(() => expect(box.read(join(box.state, "daemon.log"))).toContain('"msg":"locked"'));
    await call("info");

    const memory = memoryOf(hello.pid);
    expect(findIn(memory, { passphrase: PASSPHRASE, ...first, ...rotated, ...values })).toEqual([]);
    if (withSecond) expect(findIn(memory, await keysOf("second", join(box.dir, ".env.second.vault")))).toHaveLength(3);
  });

  // Heavy use writes over leftovers, so here the lock follows each kind of request at once.
  test("holds nothing of a vault that was locked right after one request", async () => {
    const value = marker();
    const box = await sandbox().init({ A: value });
    const { vault } = box;
    const keys = await keysOf("the", vault);
    const requests = [
      ["status", {}],
      ["get", { name: "A" }],
      ["getMany", {}],
      ["set", { name: "A", value: toWire(value) }],
      ["addRecipient", { recipient: RECIPIENT }],
      ["rotate", { key: toWire(randomBytes(32)) }],
    ];
    for (const [method, params] of requests) {
      await box.ok(["daemon", "start"]);
      const { call, hello } = await stockClient(box.socket);
      await call("unlock", { vault, key: toWire(keys["the master key"]) });
      await call(method, { vault, ...params });
      await call("lock", { vault });
      const fresh = params.key && keysFrom("new", readDocument(vault).id, fromWire(params.key));
      expect(findIn(memoryOf(hello.pid), { value, ...keys, ...fresh }), method).toEqual([]);
      await box.ok(["daemon", "stop"]);
    }
  });

  test.skipIf(lacksFront())("holds nothing of what it sent to the native front, or declined to", async () => {
    const [plain, quoted] = [marker(), marker()];
    const box = await sandbox().init({ A: plain, B: `it's ${quoted}` });
    await box.ok(["allow"]);
    for (const line of ["get A", "export", "run -- true", "__hook bash 0", "__hook fish 0", "declined"]) {
      await box.unlock();
      if (line === "declined") await box.ok(["set", "NUL", "--raw"], { input: "\0" });
      const { call, hello } = await stockClient(box.socket);
      const args = (line === "declined" ? "export" : line).split(" ");
      const { code, stdout } = await box.spawn(buildFront(), args, { env: withoutNode(box) }).done;
      if (line.startsWith("__hook")) expect(stdout).toContain(quoted);
      expect(code).toBe(line === "declined" ? 99 : 0);
      await call("lock", { vault: box.vault });
      expect(findIn(memoryOf(hello.pid), { plain, quoted }), line).toEqual([]);
    }
  });

  test("holds nothing of a reference, of what it draws on or of a local layer, read whole or broken", async () => {
    const values = { literal: marker(), drawn: marker(), local: marker(), fallback: marker(), broken: marker() };
    const box = await sandbox().unlocked({ DRAWN: `${values.drawn}/` });
    const { call, hello } = await stockClient(box.socket);
    const { vault } = box;
    await box.ok(["set", "MINE", "--local"], { input: values.local });
    const keys = { ...(await keysOf("the", vault)), ...(await keysOf("the local", `${vault}.local`)) };
    const template = `${values.literal}\${DRAWN|url}\${MINE}\${NONE:-${values.fallback}}`;
    await call("set", { vault, name: "R", value: toWire(template), expand: true });
    await call("set", { vault, name: "S", value: toWire(`${values.broken}\${R}\${GONE}`), expand: true });
    await expect(call("set", { vault, name: "T", value: toWire(`${values.broken}\${`), expand: true })).rejects.toThrow(
      "T has",
    );
    await call("rename", { vault, from: "DRAWN", to: "MOVED" });
    await call("get", { vault, name: "R" });
    await call("getMany", { vault, only: ["R"], parts: true });
    await expect(call("getMany", { vault })).rejects.toThrow("S -> GONE");
    // The proxy's reads: with a placeholder in a reference and for one, and for a right and a wrong host.
    await call("set", { vault, name: "MOVED", hosts: ["a.test"] });
    await call("getMany", { vault, only: ["R"], placeholders: "seed" });
    await call("set", { vault, name: "R", hosts: ["a.test", "b.test"] });
    await call("getMany", { vault, only: ["R"], placeholders: "seed", parts: true });
    await call("getMany", { vault, only: ["R"], host: "a.test", parts: true });
    await expect(call("getMany", { vault, only: ["R"], host: "b.test" })).rejects.toThrow("may not be sent");
    expect(findIn(memoryOf(hello.pid), keys)).toHaveLength(6);
    await call("lock", { vault });
    expect(findIn(memoryOf(hello.pid), { ...values, ...keys })).toEqual([]);
  });

  test("holds nothing of an older key that it kept, of a conflict that it showed, or of what it forgot", async () => {
    const values = { base: marker(), ours: marker(), theirs: marker() };
    const box = await sandbox().unlocked({ A: values.base });
    const { call, hello } = await stockClient(box.socket);
    const { vault } = box;
    const [base, { id }, first] = [box.read(vault), readDocument(vault), await keysOf("first", vault)];
    const [second, third] = ["second", "third"].map((label) => keysFrom(label, id, randomBytes(32)));
    await call("rotate", { vault, key: toWire(second["second master key"]) });
    await call("set", { vault, name: "A", value: toWire(values.ours) });
    const ours = box.read(vault);
    box.write(vault, base);
    await call("set", { vault, name: "A", value: toWire(values.theirs) });
    expect(findIn(memoryOf(hello.pid), { ...first, ...second })).toHaveLength(6);

    const sides = { base, ours, theirs: box.read(vault), freshKey: toWire(randomBytes(32)) };
    const [shown] = (await call("merge", { vault, ...sides, reveal: ["A"] })).values;
    expect([shown.ours, shown.theirs].map((value) => fromWire(value).toString())).toEqual([values.ours, values.theirs]);
    box.write(vault, ours);
    await call("rotate", { vault, key: toWire(third["third master key"]), forget: true });
    await call("lock", { vault });
    const token = Buffer.from(hkdfSync("sha256", first["first master key"], id, "env-vault/1 descent", 32));
    expect(findIn(memoryOf(hello.pid), { ...values, ...first, ...second, ...third, token })).toEqual([]);
  });

  test("holds no file key that a client's plugin made, nor the master key that was put under it", async () => {
    const box = await sandbox().unlocked();
    const { call, hello } = await stockClient(box.socket);
    const [env, first] = [installPlugin(box), await keysOf("first", box.vault)];
    await box.ok(["recipients", "add", tokenKey(box).recipient], { env });
    await box.ok(["set", "MINE", "--local"], { env, input: "mine" });
    await box.ok(["rotate"], { env });
    await call("lock", { vault: box.vault });
    const fileKeys = pluginLog(box).map(({ fileKey }, at) => [`file key ${at}`, Buffer.from(fileKey, "hex")]);
    expect(fileKeys).toHaveLength(3);
    const keys = { ...first, ...(await keysOf("second", box.vault)), ...Object.fromEntries(fileKeys) };
    expect(findIn(memoryOf(hello.pid), keys)).toEqual([]);
  });

  test("holds a note, which is no secret, so the search can find what passes through a string", async () => {
    const box = await sandbox().unlocked();
    const { call, hello } = await stockClient(box.socket);
    const note = marker();
    await call("set", { vault: box.vault, name: "A", value: toWire("x"), note });
    expect(findIn(memoryOf(hello.pid), { note })).toContain("note: raw");
  });
});
