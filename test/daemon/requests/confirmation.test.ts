import { once } from "node:events";
import { copyFileSync, existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { MAX_CONNECTIONS } from "../../../src/protocol/limits.js";
import { installPlugin, tokenKey } from "../../support/keys.js";
import { frame, rawSocket, stockClient } from "../../support/rpc.js";
import { eventually, isAlive, sandbox, WITH_PASSPHRASE } from "../../support/sandbox.js";

/** A vault unlocked with --confirm. Its dialog notes the question, then runs whatever the test last gave to `answer`. */
async function confirming(variable = "ENV_VAULT_ASKPASS") {
  const box = await sandbox().init({ A: "alpha value", B: "beta value" });
  box.write("ask", `#!/bin/sh\ncd '${box.dir}'\necho "$SSH_ASKPASS_PROMPT $DISPLAY $1" >> asked\n. ./answer\n`, 0o755);
  await box.ok(["unlock", "--confirm"], { env: { ...WITH_PASSPHRASE, [variable]: "./ask", DISPLAY: ":99" } });
  const asked = () => (existsSync(join(box.dir, "asked")) ? box.read("asked").trim().split("\n") : []);
  return { box, asked, answer: (script) => box.write("answer", script) };
}

test("each read asks once, naming the program and the secrets, and only a yes is served", async () => {
  const { box, asked, answer } = await confirming("SSH_ASKPASS");
  answer("exit 0");
  expect(await box.ok(["get", "A"])).toBe("alpha value");
  expect(await box.ok(["run", "--", "printenv", "B"])).toBe("beta value\n");
  await box.ok(["list"]);
  await box.ok(["set", "C"], { input: "x" });
  expect(asked()).toEqual([
    expect.stringMatching(/^confirm :99 Allow env-vault get \(.*pid \d+.*\) to read A from .*\.env\.vault\?$/),
    expect.stringMatching(/Allow env-vault run printenv .* to read A, B from/),
  ]);
  answer("echo YES");
  expect(await box.ok(["get", "A"])).toBe("alpha value");
  for (const script of ["exit 1", "echo no", "kill -9 $$"]) {
    answer(script);
    expect(await box.run(["get", "A"])).toMatchObject({ code: 5, stdout: "" });
  }
  rmSync(join(box.dir, "ask"));
  expect(await box.run(["export"])).toMatchObject({ code: 5, stdout: "" });
  expect(await box.json(["audit"])).toContainEqual(
    expect.objectContaining({ action: "get", outcome: "denied", names: ["A"] }),
  );
});

test("a local layer whose key passes through a plugin is asked about, and a rotation only once", async () => {
  const { box, asked, answer } = await confirming();
  const env = installPlugin(box);
  answer("exit 0");
  await box.ok(["recipients", "add", tokenKey(box).recipient], { env });
  await box.ok(["rotate"], { env });
  answer("exit 1");
  expect((await box.run(["set", "MINE", "--local"], { env, input: "x" })).code).toBe(5);
  expect(asked()).toEqual(
    ["give age1token1", "replace the master key", "local layer"].map((text) => expect.stringContaining(text)),
  );
});

test("the ways around a read ask too", async () => {
  const { box, asked, answer } = await confirming();
  answer("exit 1");
  const before = box.read(".env.vault");
  const recipient = (await box.ok(["identity", "new", "-o", "key.txt"])).trim();
  const grant = { env: { ENV_VAULT_SOCK: (await box.ok(["grant", "--only", "A"])).trim() } };
  const attempts = [
    [["rotate"]],
    [["recipients", "add", recipient]],
    [["import", "--dry-run", "-"], { input: "A=a guess" }],
    [["rename", "A", "HARMLESS"]],
    [["get", "A", "--at", "1"]],
    [["get", "A"], grant],
  ];
  for (const [args, options] of attempts) expect((await box.run(args, options)).code, args.join(" ")).toBe(5);
  expect(asked()).toHaveLength(attempts.length);
  expect(box.read(".env.vault")).toBe(before);
  await box.ok(["unlock"]);
  expect(await box.json(["status"])).toMatchObject({ confirm: true });
});

test("other vaults are served while a dialog is open, which closes when its client leaves or the vault locks", async () => {
  const { box, answer } = await confirming();
  await box.unlocked({ X: "other" }, ["-e", "other"]);
  const openDialog = async () => {
    rmSync(join(box.dir, "pid"), { force: true });
    const client = box.start(["get", "A"]);
    await eventually(() => expect(box.read("pid")).toMatch(/\d\n/));
    return { client, dialog: Number(box.read("pid")) };
  };
  answer("sleep 100 & echo $! > pid; wait");
  const first = await openDialog();
  expect(await box.ok(["get", "X", "-e", "other"])).toBe("other");
  first.client.kill("SIGKILL");
  await eventually(() => expect(isAlive(first.dialog)).toBe(false), 15_000);
  const second = await openDialog();
  await box.ok(["lock"]);
  expect(await second.client.done).toMatchObject({ code: 3, stdout: "" });
  await eventually(() => expect(isAlive(second.dialog)).toBe(false), 15_000);
});

test("a secret that turns up while a request is being checked is not served unasked", async () => {
  const { box, answer } = await confirming();
  answer("exit 1");
  copyFileSync(box.vault, join(box.dir, "with"));
  await box.ok(["delete", "A", "--yes"]);
  copyFileSync(box.vault, join(box.dir, "without"));
  const switching = `for (;;) for (const state of ["with", "without"]) {
    fs.linkSync(state, "next");
    fs.renameSync("next", ".env.vault");
  }`;
  box.spawn(process.execPath, ["-e", switching]);
  const { call } = await stockClient(box.socket);
  const outcomes = [];
  const count = (wanted) => outcomes.filter((outcome) => outcome === wanted).length;
  while (count("DENIED") < 40 || count("NOT_FOUND") < 40) {
    const reply = call("get", { vault: box.vault, name: "A" });
    outcomes.push(await reply.then(() => "served").catch((error) => error.data.code));
  }
  expect(count("served")).toBe(0);
});

/** A grant's client that has asked for a secret, and waits. */
async function waitingOn(grant) {
  const socket = await rawSocket(grant);
  socket.write(
    frame({ id: 0, method: "hello", params: { protocol: 1 } }) + frame({ id: 1, method: "get", params: { name: "B" } }),
  );
  await once(socket, "data");
  return socket;
}

test("the request of a client that has left does not wait for its turn", async () => {
  const { box, asked, answer } = await confirming();
  answer("sleep 100");
  const grant = (await box.ok(["grant", "--only", "B"])).trim();
  box.start(["get", "A"]);
  await eventually(() => expect(asked()).toHaveLength(1));
  (await waitingOn(grant)).destroy();
  const refused = async () => (await box.json(["audit"])).filter(({ outcome }) => outcome === "denied");
  await eventually(async () => expect(await refused()).not.toEqual([]));
  expect((await refused())[0].names).toEqual(["B"]);
  await box.ok(["lock"]);
  expect(asked()).toHaveLength(1);
});

test("a grant's waiting clients cannot keep the user from locking", async () => {
  const { box, answer } = await confirming();
  answer("sleep 100");
  const grant = (await box.ok(["grant", "--only", "B"])).trim();
  for (let index = 0; index < MAX_CONNECTIONS; index++) await waitingOn(grant);
  await box.ok(["lock"]);
  expect(existsSync(grant)).toBe(false);
});

test("no answer means no", async () => {
  const { box, answer } = await confirming();
  answer("sleep 100");
  expect(await box.run(["get", "A"])).toMatchObject({
    code: 5,
    stdout: "",
    stderr: expect.stringContaining("not confirmed"),
  });
});

test("--confirm needs an askpass program", async () => {
  const box = await sandbox().init();
  expect(await box.run(["unlock", "--confirm"], { env: WITH_PASSPHRASE })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("SSH_ASKPASS"),
  });
});

test("only a yes restarts the idle clock", async () => {
  const { box, asked, answer } = await confirming();
  const left = async () => (await box.json(["status"])).timeLeftMs;
  answer("exit 1");
  for (const args of [
    ["get", "NOPE"],
    ["export", "--only", "NO*"],
    ["get", "A"],
    ["delete", "NOPE"],
    ["set", "C", "c"],
  ]) {
    const [before, started] = [await left(), performance.now()];
    await box.run(args);
    const passed = performance.now() - started;
    expect(await left(), args.join(" ")).toBeLessThanOrEqual(before - passed + 5);
  }
  expect(asked()).toHaveLength(1);
  const before = await left();
  answer("exit 0");
  await box.ok(["get", "A"]);
  expect(await left()).toBeGreaterThan(before);
});
