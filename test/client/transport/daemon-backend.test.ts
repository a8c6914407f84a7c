import { existsSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { eventsOf, failure, held, library, mockDaemon, project } from "../../support/library.js";
import { frame, stockClient, toWire } from "../../support/rpc.js";
import { eventually, isAlive } from "../../support/sandbox.js";

const RESTART = "Run `env-vault daemon stop`, then `env-vault unlock`.";

async function againstMock(answer, { hello, ...options } = {}) {
  const box = await project();
  const file = await box.make({ A: "1" });
  const mock = await mockDaemon(box, answer, hello);
  return { box, mock, vault: await held(library.connect({ file, socket: mock.socket, ...options })) };
}

test("without a daemon a vault is locked, its names can be read, and no daemon is started", async () => {
  const box = await project();
  const vault = await held(library.connect({ file: await box.make({ A: "1" }) }));
  await vault.lock();
  expect([(await vault.status()).locked, await vault.has("A")]).toEqual([true, true]);
  expect((await failure(vault.get("A"))).code).toBe("LOCKED");
  expect(existsSync(box.socket)).toBe(false);
});

test("a handle and its listeners carry on after the daemon crashes or restarts", async () => {
  const box = await project();
  const vault = await box.connected(await box.make({ A: "1" }));
  const events = eventsOf(vault);
  await vault.status();
  process.kill(await box.daemonPid(), "SIGKILL");
  await eventually(() => expect(events).toEqual([{ event: "lock", vault: box.vault, reason: "shutdown" }]));
  expect((await failure(vault.get("A"))).code).toBe("LOCKED");
  await box.ok(["unlock"], { env: box.withIdentity });
  await eventually(() => expect(events.at(-1).event).toBe("unlock"));
  await vault.set("A", "2");
  await eventually(() => expect(events.map(({ event }) => event)).toEqual(["lock", "unlock", "change"]));

  // This process gets no turn in which to notice, so the write goes to a dead socket first.
  expect([box.blocking(["daemon", "stop"]).status, box.blocking(["unlock"]).status]).toEqual([0, 0]);
  await vault.set("A", "3");
  expect([await vault.get("A"), (await vault.history("A")).length]).toEqual(["3", 3]);
});

test("a read that loses its connection is repeated once, and a write never", async () => {
  let drops = Infinity;
  const { mock, vault } = await againstMock((_, socket) =>
    drops-- > 0 ? void socket.destroy() : { result: { value: toWire("1") } },
  );
  const writes = [
    ["set", "A", "2"],
    ["setMany", { A: "2" }],
    ["import", { A: "2" }],
    ["delete", "A"],
    ["rename", "A", "B"],
    ["rollback", "A"],
  ];
  for (const [method, ...args] of writes) {
    expect(await failure(vault[method](...args))).toMatchObject({ code: "FAILED", reason: "outcome-unknown" });
  }
  expect((await failure(vault.get("A"))).reason).toBe("disconnected");
  expect(mock.methods()).toEqual([...writes.map(([method]) => method), "get", "get"]);
  drops = 1;
  expect(await vault.get("A")).toBe("1");
});

test("a stuck daemon times out, and the handle works again once it is back", async () => {
  const box = await project();
  const patient = await box.connected(await box.make({ A: "1" }));
  const pid = await box.daemonPid();
  const options = { file: box.vault, requestTimeout: "3s" };
  const [reader, writer] = await eventually(() => Promise.all([1, 2].map(() => held(library.connect(options)))));
  process.kill(pid, "SIGSTOP");
  onTestFinished(() => isAlive(pid) && process.kill(pid, "SIGCONT"));
  const errors = await Promise.all([reader.get("A"), writer.set("B", "2"), library.connect(options)].map(failure));
  expect(errors.map(({ reason }) => reason)).toEqual(["timeout", "outcome-unknown", "timeout"]);
  process.kill(pid, "SIGCONT");
  await eventually(async () => expect(await reader.get("A")).toBe("1"));
  expect((await patient.list("B")).filter(({ version }) => version > 1)).toEqual([]);
});

test("writes that a stopping daemon refused are sent again, even if it never goes", async () => {
  let refusals = 12;
  const stopping = { code: 1, message: "The daemon is stopping.", data: { code: "FAILED", reason: "no-daemon" } };
  const { box, mock } = await againstMock(() => (refusals-- > 0 ? { error: stopping } : { result: { version: 1 } }));
  const result = await box.script(
    `import { connect } from "env-vault";
     const vault = await connect({ requestTimeout: "4s" });
     await Promise.all(Array.from({ length: 12 }, (_, at) => vault.set("N" + at, "1")));`,
    { env: mock.env },
  );
  expect(result).toMatchObject({ code: 0, stderr: "" });
  expect(mock.requests).toHaveLength(24);
});

test("a daemon of another protocol is sent no key or value, and every client says how to replace it", async () => {
  const answer = (_, socket) => void socket.end(frame({ id: 2, result: {} }));
  const { box, mock, vault } = await againstMock(answer, { hello: { protocol: 2 } });
  for (const call of [
    () => vault.get("A"),
    () => vault.set("A", "2"),
    () => vault.unlock({ identity: box.identity }),
  ]) {
    expect(await failure(call())).toMatchObject({
      reason: "version-mismatch",
      message: expect.stringContaining(RESTART),
    });
  }
  for (const args of [["get", "A"], ["run", "--", "true"], ["list"], ["status"], ["lock"], ["watch"]]) {
    const result = await box.run(args, { env: mock.env });
    expect(result, args[0]).toMatchObject({ code: 1, stderr: expect.stringContaining(RESTART) });
  }
  expect(mock.methods()).toEqual([]);
  const server = { env: { ...mock.env, ...box.withIdentity } };
  const loaded = await box.spawn(process.execPath, ["--import", "env-vault/register", "-p", "process.env.A"], server)
    .done;
  expect(loaded).toMatchObject({ stdout: "1\n", stderr: "" });
});

test("the advice works: a daemon of another protocol can be stopped", async () => {
  const box = await project();
  const standIn = box.spawn(process.execPath, ["-e", "setInterval(() => {}, 1000)"]);
  const shutDown = ({ id }, socket) => void socket.end(frame({ id, result: {} }), () => standIn.kill() && mock.stop());
  const mock = await mockDaemon(box, shutDown, { protocol: 2, pid: standIn.pid });
  await box.ok(["daemon", "stop"], { env: mock.env });
  expect(mock.methods()).toEqual(["shutdown"]);
});

test("an older daemon serves what it knows, and what it lacks says how to replace it", async () => {
  const { box, mock, vault } = await againstMock(({ method, params }) => {
    if (method !== "get") return { error: { code: -32601, message: `There is no method "${method}".` } };
    if ("version" in params) return { error: { code: -32602, message: 'get has no parameter "version".' } };
    return { result: { value: toWire("1"), addedLater: true } };
  });
  expect(await vault.get("A")).toBe("1");
  expect(await box.ok(["get", "A"], { env: mock.env })).toBe("1");
  for (const call of [() => vault.rollback("A"), () => vault.get("A", { version: 1 })]) {
    expect(await failure(call())).toMatchObject({
      reason: "version-mismatch",
      message: expect.stringContaining(RESTART),
    });
  }
  expect((await box.run(["history", "A"], { env: mock.env })).stderr).toContain(RESTART);
});

test("replies that make no sense are VaultErrors", async () => {
  const { vault } = await againstMock(({ method }, socket) =>
    method === "get" ? { result: { value: 7 } } : void socket.write("HTTP/1.1 400 Bad Request\r\n\r\n"),
  );
  expect((await failure(vault.get("A"))).code).toBe("FAILED");
  expect((await failure(vault.list())).code).toBe("FAILED");
});

test("an event that arrives with the reply to subscribe counts after it, and unknown ones are ignored", async () => {
  let subscriptions = 0;
  const { vault } = await againstMock(({ id, params: { vault } }, socket) => {
    const events = [{ event: "later" }, { event: "lock", reason: "idle" }];
    const notices = events.map((event) => frame({ method: "event", params: { ...event, vault } }));
    if (++subscriptions <= 2) socket.end(frame({ id, result: { unlocked: [vault] } }) + notices.join(""));
    else socket.write(frame({ id, result: { unlocked: [] } }));
  });
  const events = eventsOf(vault);
  await eventually(() => expect(subscriptions).toBe(3));
  expect(events.map(({ event, reason }) => reason ?? event)).toEqual(["idle", "unlock", "idle"]);
});

test("on a grant, a handle needs no vault file, only reads, and starts no daemon when the grant has ended", async () => {
  const box = await project();
  await box.connected(await box.make({ A: "1", B: "2" }));
  const owner = await stockClient(box.socket);
  const { id, socket } = await owner.call("grant", { vault: box.vault, only: ["A"] });
  const vault = await held(library.connect({ socket, cwd: box.home, prompt: () => "unused" }));
  expect([vault.file, await vault.getMany()]).toEqual([`grant ${id}`, { A: "1" }]);
  for (const call of [
    () => vault.get("B"),
    () => vault.set("A", "2"),
    () => vault.unlock({ identity: box.identity }),
  ]) {
    expect((await failure(call())).code).toBe("DENIED");
  }
  await owner.call("revoke", { id });
  vault.on("lock", () => {});
  expect(await failure(vault.get("A"))).toMatchObject({
    code: "LOCKED",
    message: expect.stringContaining("has ended"),
  });
  expect(existsSync(socket)).toBe(false);
  const far = await box.run(["get", "A"], { cwd: box.home, env: { ENV_VAULT_SOCK: `${box.root}/run/forwarded.sock` } });
  expect(far).toMatchObject({ code: 7, stderr: expect.stringContaining("if that was a grant, it has ended") });
});

test("a grant at any address that has ended is not taken for a locked vault", async () => {
  const locked = { code: 3, message: "This grant has ended.", data: { code: "LOCKED" } };
  const { box, mock, vault } = await againstMock(() => ({ error: locked }), { hello: { grant: "0badcafe" } });
  const options = { socket: mock.socket, prompt: () => box.identity };
  expect((await failure(library.loadEnv(options))).message).toBe(locked.message);
  mock.stop();
  expect((await failure(vault.list())).message).toBe("The grant 0badcafe has ended. Ask for a new one.");
});

test("a subscription that is refused tries again, without holding up calls", async () => {
  let refusals = 2;
  const { vault } = await againstMock(({ method, params }) => {
    if (method === "has") return { result: { has: true } };
    return refusals-- > 0 ? { error: { code: -32601, message: "No." } } : { result: { unlocked: [params.vault] } };
  });
  const events = eventsOf(vault);
  expect(await vault.has("A")).toBe(true);
  await eventually(() => expect(events).toEqual([{ event: "unlock", vault: vault.file }]));
});
