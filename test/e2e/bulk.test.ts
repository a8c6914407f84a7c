import { randomBytes } from "node:crypto";
import { copyFileSync, existsSync, renameSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { readDocument } from "../../src/vault/file/load.js";
import { acquireLock } from "../../src/vault/file/write-lock.js";
import { canReadMemory, findIn, memoryOf } from "../support/memory.js";
import { unless } from "../support/programs.js";
import { fromWire, stockClient, toWire } from "../support/rpc.js";
import { eventually, sandbox, WITH_PASSPHRASE } from "../support/sandbox.js";

const COUNT = 20_000;
const secretsOf = (count, value = "value") =>
  Array.from({ length: count }, (_, at) => ({ name: `N${at}`, value: toWire(`${value}${at}`) }));

async function twoClients() {
  const box = await sandbox().unlocked();
  const [busy, other] = [await stockClient(box.socket), await stockClient(box.socket)];
  const writing = () =>
    vi.waitFor(() => expect(existsSync(`${box.vault}.env-vault-lock`)).toBe(true), { interval: 1, timeout: 30_000 });
  return { box, vault: box.vault, busy, other, writing };
}

test("a request that is sent after a long one is answered before it", async () => {
  const { box, vault, busy } = await twoClients();
  await box.unlocked({ A: "a" }, ["-e", "other"]);
  // The requests of one connection start in their order, so this `get` can be first only if the other one pauses.
  const overtaken = async (method, params) => {
    const order = [];
    const [result] = await Promise.all([
      busy.call(method, { vault, ...params }).finally(() => order.push(method)),
      busy.call("get", { vault: join(box.dir, ".env.other.vault"), name: "A" }).then(() => order.push("get")),
    ]);
    expect(order).toEqual(["get", method]);
    return result;
  };
  expect((await overtaken("import", { secrets: secretsOf(COUNT) })).added).toHaveLength(COUNT);
  expect((await overtaken("import", { secrets: secretsOf(COUNT), dryRun: true })).unchanged).toHaveLength(COUNT);
  expect((await overtaken("verify")).secrets).toBe(COUNT);
  const { secrets } = await overtaken("getMany");
  expect(secrets.filter(({ name, value }) => `${fromWire(value)}` === `value${name.slice(1)}`)).toHaveLength(COUNT);

  copyFileSync(vault, `${vault}.new`);
  renameSync(`${vault}.new`, vault);
  expect(`${fromWire((await busy.call("get", { vault, name: "N7" })).value)}`).toBe("value7");
});

test("writes on one connection keep their order, though the first takes slices to check", async () => {
  const { vault, busy } = await twoClients();
  const [, { version }] = await Promise.all([
    busy.call("setMany", { vault, secrets: secretsOf(COUNT) }),
    busy.call("set", { vault, name: "N7", value: toWire("later") }),
  ]);
  expect(version).toBe(2);
  const secrets = secretsOf(1000).with(777, { name: "A", value: "plain" });
  await expect(busy.call("import", { vault, secrets })).rejects.toThrow('"secrets.777.value" must be');
});

test("a lock in the middle of an import ends it, and leaves the file as it was", async () => {
  const { box, vault, busy, other, writing } = await twoClients();
  const before = box.read(vault);
  const imported = busy.call("import", { vault, secrets: secretsOf(2 * COUNT) }).catch((error) => error);
  await writing();
  expect(await other.call("lock", { vault })).toEqual({ locked: [vault] });
  expect((await imported).message).toContain("was locked meanwhile. Nothing was changed.");
  expect(box.read(vault)).toBe(before);
  expect(existsSync(`${vault}.env-vault-lock`)).toBe(false);
});

test("an import does not undo the lock that ended it, and ends with its client", async () => {
  const { box, vault, other, writing } = await twoClients();
  const before = box.read(vault);
  const input = secretsOf(4 * COUNT)
    .map(({ name }) => `${name}=value\n`)
    .join("");
  const locked = box.start(["import", "-"], { input, env: WITH_PASSPHRASE });
  await writing();
  await other.call("lockAll");
  expect(await locked.done).toMatchObject({ code: 3, stderr: expect.stringContaining("was locked meanwhile") });

  await box.unlock();
  const killed = box.start(["import", "-"], { input });
  await writing();
  killed.kill("SIGINT");
  await eventually(() => expect(existsSync(`${vault}.env-vault-lock`)).toBe(false));
  expect(box.read(vault)).toBe(before);
});

test("a daemon that is stopped in the middle of an import finishes it", async () => {
  const { vault, busy, other, writing } = await twoClients();
  const imported = busy.call("import", { vault, secrets: secretsOf(COUNT) });
  await writing();
  await other.call("shutdown");
  expect((await imported).written).toBe(true);
  expect(readDocument(vault).entries).toHaveLength(COUNT);
});

test.skipIf(unless(canReadMemory, "reading the daemon's memory needs root on Linux"))(
  "no value is left in memory by long work, whether it ended or a lock cut it short",
  async () => {
    const { box, vault, busy, other, writing } = await twoClients();
    // A multiple of three bytes, so that its base64 is the same whatever follows it.
    const value = randomBytes(24).toString("base64url").slice(0, 30);
    const left = async () => {
      await other.call("info");
      return findIn(memoryOf(other.hello.pid), { value });
    };
    await busy.call("import", { vault, secrets: secretsOf(COUNT, value) });
    await busy.call("getMany", { vault });
    const read = busy.call("getMany", { vault }).catch((error) => error);
    await busy.call("info");
    await other.call("lock", { vault });
    expect((await read).message).toContain("was locked meanwhile");
    expect(await left()).toEqual([]);

    await box.unlock();
    const secrets = secretsOf(2 * COUNT, value);
    const imported = busy.call("import", { vault, secrets }).catch((error) => error);
    await writing();
    await other.call("lock", { vault });
    expect((await imported).message).toContain("was locked meanwhile");
    expect(await left()).toEqual([]);
  },
);

test("a request that takes over a second shows progress at a terminal alone, and erases it", async () => {
  const box = await sandbox().unlocked();
  const lock = await acquireLock(box.vault);
  const piped = box.start(["import", box.write("a.env", "A=1\n")]);
  const terminal = box.terminal(["import", box.write("b.env", "B=1\n")]);
  await terminal.sees("Working (3 s)");
  await lock.release();
  const { code, screen } = await terminal.done;
  expect(code).toBe(0);
  expect(screen.slice(screen.lastIndexOf(" s)"))).toContain(" s)\r\x1b[KAdded (1): B");
  expect((await piped.done).stderr).toMatch(/^Added \(1\): A\n/);
});
