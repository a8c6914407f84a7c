import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { chownSync, existsSync, linkSync, mkdirSync, statSync } from "node:fs";
import { createServer } from "node:net";
import { userInfo } from "node:os";
import { basename, join } from "node:path";
import { expect, test } from "vitest";
import { FILE_METHODS } from "../../src/protocol/methods/file.js";
import { lacks, unless, which } from "../support/programs.js";
import { stockClient, toWire } from "../support/rpc.js";
import { BIN, eventually, ROOT, sandbox, WITH_PASSPHRASE } from "../support/sandbox.js";

const SECRETS = { API_KEY: "api value", DB_URL: "db url", DB_PASS: "db pass", API_KEZ: "private" };

async function granted(flags = []) {
  const box = await sandbox().unlocked(SECRETS);
  const socket = (await box.ok(["grant", "--only", "API_KEY,DB_*", ...flags])).trim();
  return { box, socket };
}

test("a grant serves its names to the commands and the library where there is no vault file", async () => {
  const { box, socket } = await granted();
  const far = sandbox({ ENV_VAULT_SOCK: socket });
  expect(statSync(socket).mode & 0o777).toBe(0o600);
  expect(await far.ok(["get", "API_KEY"])).toBe("api value");
  expect(await far.ok(["list"])).toBe("API_KEY\nDB_PASS\nDB_URL\n");
  expect(await far.ok(["export"])).toBe("API_KEY='api value'\nDB_PASS='db pass'\nDB_URL='db url'\n");
  expect(await far.ok(["run", "--", "sh", "-c", "echo $DB_URL $API_KEZ"])).toBe("db url\n");
  const program = `require(${JSON.stringify(join(ROOT, "dist/index.cjs"))}).loadEnv().then(({ loaded }) => console.log(loaded.join()))`;
  expect((await far.spawn(process.execPath, ["-e", program]).done).stdout).toBe("API_KEY,DB_PASS,DB_URL\n");

  for (const args of [
    ["get", "API_KEZ"],
    ["get", "ABSENT"],
    ["set", "API_KEY", "x"],
    ["lock"],
    ["daemon", "stop"],
    ["get", "API_KEY", "-e", "production"],
  ]) {
    expect(await far.run(args), args.join(" ")).toMatchObject({ code: 5, stdout: "" });
  }
  expect((await far.run(["unlock"], { env: WITH_PASSPHRASE })).code).toBe(5);
  const [{ id }] = await box.json(["grant", "list"]);
  expect(await box.json(["audit"])).toEqual(
    expect.arrayContaining([
      expect.objectContaining({ grant: id, action: "get", outcome: "ok", names: ["API_KEY"] }),
      expect.objectContaining({ grant: id, action: "get", outcome: "denied", names: ["API_KEZ"] }),
    ]),
  );
});

test("the daemon enforces the scope on every method", async () => {
  const { box, socket } = await granted();
  await box.unlocked({ API_KEY: "other vault" }, ["-e", "other"]);
  const { call, events } = await stockClient(socket);
  const allowed = ["list", "has", "history", "get", "getMany"];
  const controls = ["unlock", "lock", "lockAll", "info", "shutdown", "grant", "grants", "revoke", "record"];
  for (const method of [...Object.keys(FILE_METHODS), ...controls].filter((name) => !allowed.includes(name))) {
    await expect(call(method, { name: "API_KEY", value: toWire("x") }), method).rejects.toMatchObject({ code: 5 });
  }
  for (const method of [...allowed, "status", "subscribe"]) {
    const params = ["has", "history", "get"].includes(method) ? { name: "API_KEY" } : {};
    await expect(call(method, { ...params, vault: join(box.dir, ".env.other.vault") }), method).rejects.toMatchObject({
      code: 5,
    });
  }
  await expect(call("history", { name: "API_KEZ" })).rejects.toMatchObject({ code: 5 });
  await expect(call("getMany", { only: ["API_KEZ"] })).rejects.toMatchObject({ code: 5 });
  expect(await call("has", { name: "API_KEZ" })).toEqual({ has: false });

  await call("subscribe");
  await box.ok(["import", "--overwrite", "-"], { input: "API_KEZ=new\nDB_URL=new" });
  await box.ok(["lock", "-e", "other"]);
  await box.ok(["delete", "API_KEY"]);
  const answers = [
    await call("list", { only: ["*"] }),
    await call("getMany", { only: ["API*"] }),
    await call("status"),
  ];
  const miss = await call("get", { name: "API_KEY" }).catch((error) => error.message);
  expect(events.map((event) => event.names)).toEqual([["DB_URL"], ["API_KEY"]]);
  expect(JSON.stringify([answers, miss, events])).not.toMatch(/API_KEZ|\.vault/);
});

test("a grant serves only current values, since a past one may be from before it was made", async () => {
  const { box, socket } = await granted();
  await box.ok(["set", "API_KEY"], { input: "newer" });
  expect(await box.run(["get", "API_KEY", "--at", "1"], { env: { ENV_VAULT_SOCK: socket } })).toMatchObject({
    code: 4,
    stdout: "",
  });
});

test("a grant ends when it expires, is revoked, or the vault locks, also for clients that are connected", async () => {
  const { box, socket: revoked } = await granted();
  const [expiring, lasting] = [
    await box.ok(["grant", "--only", "DB_URL", "--ttl", "1s"]),
    await box.ok(["grant", "--only", "DB_URL"]),
  ].map((line) => line.trim());
  await eventually(() => expect(existsSync(expiring)).toBe(false));
  const client = await stockClient(revoked);
  await box.ok(["grant", "revoke", revoked]);
  await eventually(() => expect(client.socket.destroyed).toBe(true));
  expect(await box.json(["grant", "list"])).toMatchObject([{ socket: lasting, only: ["DB_URL"], timeLeftMs: null }]);
  await box.ok(["rotate"]);
  expect(await box.ok(["get", "DB_URL"], { env: { ENV_VAULT_SOCK: lasting } })).toBe("db url");
  await box.ok(["lock"]);
  expect([revoked, lasting].filter(existsSync)).toEqual([]);
  const far = sandbox({ ENV_VAULT_SOCK: lasting });
  expect(await far.run(["get", "DB_URL"])).toMatchObject({ code: 3, stderr: expect.stringContaining("grant") });
  expect((await box.run(["grant", "--only", "DB_URL"])).code).toBe(3);
  await box.unlock();
  expect((await box.run(["grant", "--only", "NOPE"])).code).toBe(4);
});

test.skipIf(unless(process.getuid?.() === 0, "changing a socket's owner needs root"))(
  "root in a container can use a grant that another user owns, but not that user's daemon",
  async () => {
    const { box, socket } = await granted();
    const mounted = (path) => {
      const place = join(box.home, basename(path));
      linkSync(path, place);
      chownSync(place, 12345, 12345);
      return { env: { ENV_VAULT_SOCK: place } };
    };
    expect(await box.ok(["get", "DB_URL"], mounted(socket))).toBe("db url");
    expect((await box.run(["get", "DB_URL"], mounted(box.socket))).code).toBe(5);
  },
);

async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}

test.skipIf(lacks("sshd", "ssh", "ssh-keygen"))("a grant works across ssh -R", async () => {
  const { box, socket } = await granted();
  const far = sandbox();
  const [host, user] = ["host", "user"].map((name) => join(far.root, name));
  for (const key of [host, user]) execFileSync("ssh-keygen", ["-q", "-t", "ed25519", "-N", "", "-f", key]);
  // Run as root, sshd insists on this folder, which its service would have made.
  if (process.getuid() === 0) mkdirSync("/run/sshd", { recursive: true });
  const port = await freePort();
  const settings = [
    `ListenAddress 127.0.0.1:${port}`,
    `HostKey ${host}`,
    `AuthorizedKeysFile ${user}.pub`,
    "StrictModes no",
    "PidFile none",
    "UsePAM yes",
    "PasswordAuthentication no",
    "KbdInteractiveAuthentication no",
    "PermitUserRC no",
    `SetEnv HOME=${far.home}`,
  ];
  const sshd = far.spawn(which("sshd"), ["-D", "-e", "-f", far.write("sshd_config", settings.join("\n"))]);
  await eventually(() => expect(sshd.output().stderr).toContain("listening"));

  const forwarded = join(far.home, "vault.sock");
  const remote = `cd '${far.home}'; export HOME='${far.home}' ENV_VAULT_SOCK='${forwarded}'; v() { '${process.execPath}' '${BIN}' "$@"; }; v run -- printenv DB_URL; v list; v get API_KEZ`;
  const options = [
    "-F",
    "none",
    "-o",
    "StrictHostKeyChecking=no",
    "-o",
    "UserKnownHostsFile=/dev/null",
    "-o",
    "IdentitiesOnly=yes",
    "-o",
    "BatchMode=yes",
  ];
  const ssh = box.spawn("ssh", [
    ...options,
    "-i",
    user,
    "-p",
    String(port),
    "-R",
    `${forwarded}:${socket}`,
    `${userInfo().username}@127.0.0.1`,
    remote,
  ]);
  expect(await ssh.done).toMatchObject({ code: 5, stdout: "db url\nAPI_KEY\nDB_PASS\nDB_URL\n" });
  expect(await box.json(["audit"])).toContainEqual(
    expect.objectContaining({ program: "ssh", grant: expect.any(String) }),
  );
});

test("a grant answers to its file's name, but not to that name in some other folder", async () => {
  const { box, socket } = await granted();
  const far = sandbox({ ENV_VAULT_SOCK: socket });
  for (const file of [".env.vault", "./.env.vault", box.vault])
    expect(await far.ok(["get", "API_KEY", "-f", file])).toBe("api value");
  for (const file of ["production/.env.vault", "../.env.vault", join(far.dir, ".env.vault")])
    expect(await far.run(["get", "API_KEY", "-f", file]), file).toMatchObject({ code: 5, stdout: "" });
});

test("watching through a grant is in the audit log", async () => {
  const { box, socket } = await granted();
  const watcher = sandbox({ ENV_VAULT_SOCK: socket }).start(["watch"]);
  const line = expect.objectContaining({ action: "subscribe", outcome: "ok", grant: expect.any(String) });
  await eventually(async () => expect(await box.json(["audit"])).toContainEqual(line));
  watcher.kill();
});
