import { readdirSync, rmSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { BoundedFile } from "../../../src/daemon/logs/bounded-file.js";
import { unless } from "../../support/programs.js";
import { stockClient } from "../../support/rpc.js";
import { eventually, PASSPHRASE, sandbox } from "../../support/sandbox.js";

test("the audit log says when, who, what and which names, refusals and locks included, and no log holds a value", async () => {
  const box = await sandbox().unlocked();
  await box.ok(["set", "A", "the first value"]);
  const get = box.start(["get", "A"]);
  await get.done;
  await box.run(["get", "NOPE"]);
  await box.ok(["run", "--", "true", "an argument"]);
  await box.ok(["lock"]);
  await box.run(["get", "A"]);
  await box.run(["set", "B"], { input: "the second value" });
  await box.ok(["daemon", "stop"]);

  const entries = await box.json(["audit"]);
  expect(entries.map(({ client, action, outcome, names }) => [client, action, outcome, names?.join()])).toEqual([
    ["env-vault unlock", "unlock", "ok", undefined],
    ["env-vault set", "set", "ok", "A"],
    ["env-vault get", "get", "ok", "A"],
    ["env-vault get", "get", "not_found", "NOPE"],
    ["env-vault run true", "getMany", "ok", "A"],
    [undefined, "locked", "ok", undefined],
    ["env-vault lock", "lock", "ok", undefined],
    ["env-vault get", "get", "locked", "A"],
    ["env-vault set", "set", "locked", "B"],
    ["env-vault daemon stop", "shutdown", "ok", undefined],
  ]);
  expect(entries[2]).toMatchObject({ pid: get.pid, vault: box.vault, time: expect.stringMatching(/^\d{4}-.*Z$/) });
  expect(await box.ok(["audit", "-n", "2"])).toMatch(
    /^TIME.*\n.*env-vault set \(pid \d+.*locked +\.env\.vault +B.*\n.*\n$/,
  );
  for (const log of ["audit.log", "daemon.log"]) {
    expect(box.read(join(box.state, log))).not.toMatch(new RegExp(`value|argument|${PASSPHRASE}`));
    expect(statSync(join(box.state, log)).mode & 0o777).toBe(0o600);
  }
});

test("a client cannot forge a line or steer the terminal, and a retry loop does not flood the log", async () => {
  const box = await sandbox().unlocked();
  const { call } = await stockClient(box.socket, { greet: false });
  await call("hello", { protocol: 1, client: "evil\n\x1b[2J\u009b" });
  for (let index = 0; index < 200; index++) await call("get", { vault: box.vault, name: "NOPE" }).catch(() => {});
  const refusals = (await box.json(["audit"])).filter(({ outcome }) => outcome === "not_found");
  expect(refusals.length).toBeLessThan(100);
  expect(refusals[0].client).toBe("evil\n\x1b[2J\u009b");
  expect(await box.ok(["audit"])).toContain("evil\\n\\u001b[2J\\u009b");
  expect(await box.ok(["audit", "--json"])).not.toContain("\u009b");
});

test("a grant's client that floods the log pushes out none of the user's own lines", async () => {
  const box = await sandbox().unlocked({ A: "1" });
  const { socket } = await box.json(["grant", "--only", "*"]);
  const { call } = await stockClient(socket);
  await call("get", { name: "A" });
  await box.ok(["has", "A"]);
  const actions = async () => (await box.json(["audit"])).map(({ action }) => action);
  expect(await actions()).toEqual(["unlock", "import", "grant", "get", "has"]);

  const long = "N".repeat(256);
  await box.ok(["import", "-"], {
    input: Array.from({ length: 500 }, (_, at) => `${long.slice(3)}${100 + at}=\n`).join(""),
  });
  for (let logged = 0; logged < 10 * 2 ** 20; logged += 500 * long.length) await call("getMany");
  const kept = await actions();
  expect(kept.filter((action) => action !== "getMany")).toEqual(["unlock", "import", "grant", "has", "import"]);
});

test.skipIf(unless(process.platform === "linux", "/dev/full is needed"))(
  "a full disk does not stop reads",
  async () => {
    const box = await sandbox().unlocked({ A: "1" });
    const log = join(box.state, "audit.log");
    rmSync(log);
    symlinkSync("/dev/full", log);
    await eventually(async () => {
      expect(await box.ok(["get", "A"])).toBe("1");
      expect(box.read(join(box.state, "daemon.log"))).toContain("cannot write the audit log");
    });
    rmSync(log);
    await eventually(async () => {
      await box.ok(["get", "A"]);
      expect(await box.json(["audit"])).toContainEqual(expect.objectContaining({ action: "get" }));
    });
  },
);

test("a log keeps two files of bounded size, with the latest lines in them", () => {
  const box = sandbox();
  const file = new BoundedFile(join(box.dir, "log"), 1000);
  for (let line = 1000; line < 2050; line++) file.write(`line ${line}\n`);
  expect(readdirSync(box.dir)).toEqual(["log", "log.1"]);
  expect(box.read("log.1") + box.read("log")).toBe(
    Array.from({ length: 150 }, (_, index) => `line ${1900 + index}\n`).join(""),
  );
});

test("of a command that is no program, the log has nothing", async () => {
  const box = await sandbox().unlocked();
  const commands = ["KEY=a/b/SECRET", "curl -u me:a/SECRET", "https://host/SECRET", "SECRET", "/bin/sh"];
  for (const command of commands) await box.run(["run", "--", command, "-c", "true"]);
  const clients = (await box.json(["audit"])).filter(({ action }) => action === "getMany").map(({ client }) => client);
  expect(clients).toEqual([...Array(4).fill("env-vault run"), "env-vault run sh"]);
});
