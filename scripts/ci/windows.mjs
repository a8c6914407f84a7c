// Tests for Node on Windows, which CI runs under Wine: windows.mjs EXECUTABLE
// They use node:test, because the suite's own runner and sandbox need a Unix.
import assert from "node:assert/strict";
import { once } from "node:events";
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { connect, createServer } from "node:net";
import { join, resolve } from "node:path";
import { after, before, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { throwawayHome } from "../demo/home.mjs";

assert.equal(process.platform, "win32");
const executable = resolve(process.argv[2]);
const home = throwawayHome(executable);
const withPassphrase = { env: { ENV_VAULT_PASSPHRASE: "tangerine otter velvet quarry" } };
const VALUE = "sk_live_1234567890";
const tokenFolder = join(home.folder, "AppData/Local/env-vault/run");

async function ok(args, options) {
  const { code, stdout, stderr } = await home.run(args, options);
  assert.equal(code, 0, `env-vault ${args.join(" ")}\n${stderr}`);
  return stdout;
}

const json = async (...args) => JSON.parse((await home.run([...args, "--json"])).stdout);
const tokenFile = () => join(tokenFolder, readdirSync(tokenFolder)[0]);

async function until(condition) {
  for (let tries = 0; !(await condition()); tries++) {
    assert.ok(tries < 100, `Never came true: ${condition}`);
    await sleep(200);
  }
}

function frame(message) {
  const body = JSON.stringify({ jsonrpc: "2.0", id: 1, ...message });
  return `Content-Length: ${Buffer.byteLength(body)}\r\n\r\n${body}`;
}

async function firstReply(pipe, method, params) {
  const socket = connect(pipe);
  socket.write(frame({ method, params }));
  const [chunk] = await once(socket, "data");
  socket.destroy();
  return JSON.parse(String(chunk).split("\r\n\r\n")[1]);
}

/** The pipe's access list in Windows' own notation. */
function accessListOf(pipe) {
  const koffi = createRequire(executable)("koffi");
  const [kernel, security] = [koffi.load("kernel32.dll"), koffi.load("advapi32.dll")];
  const open = kernel.func("intptr_t CreateFileW(str16, uint32_t, uint32_t, void *, uint32_t, uint32_t, void *)");
  const get = security.func("int GetKernelObjectSecurity(intptr_t, uint32_t, void *, uint32_t, void *)");
  const describe = security.func(
    "int ConvertSecurityDescriptorToStringSecurityDescriptorW(void *, uint32_t, uint32_t, _Out_ str16 *, void *)",
  );
  const [handle, descriptor, text] = [open(pipe, 0x20000, 0, null, 3, 0, null), Buffer.alloc(4096), [null]];
  assert.ok(get(handle, 4, descriptor, descriptor.length, Buffer.alloc(4)));
  kernel.func("int CloseHandle(intptr_t)")(handle);
  assert.ok(describe(descriptor, 1, 4, text, null));
  return text[0];
}

before(() => ok(["init", "-g"], withPassphrase));
after(() => home.remove());

test("unlocks once, reads with no passphrase, and locks when idle", async () => {
  await ok(["unlock"], withPassphrase);
  await ok(["set", "API_KEY"], { input: `${VALUE}\r\n` });
  assert.equal(await ok(["get", "API_KEY"]), VALUE);
  assert.equal(await ok(["list"]), "API_KEY\n");
  assert.equal(await ok(["export"]), `API_KEY=${VALUE}\n`);
  await ok(["unlock", "--timeout", "1s"], withPassphrase);
  await until(async () => (await json("status")).locked);
  assert.equal((await home.run(["get", "API_KEY"])).code, 3);
  await ok(["unlock", "--timeout", "10m"], withPassphrase);
  assert.equal(await ok(["get", "API_KEY"]), VALUE);
});

test("keeps the vault and settings in Roaming, and logs in Local", async () => {
  await ok(["config", "set", "timeout", "10m"]);
  for (const path of [
    "Roaming/env-vault/personal.vault",
    "Roaming/env-vault/config.json",
    "Local/env-vault/daemon.log",
  ]) {
    assert.ok(existsSync(join(home.folder, "AppData", path)), path);
  }
  const APPDATA = join(home.folder, "moved");
  await ok(["config", "set", "timeout", "10m"], { env: { APPDATA } });
  assert.ok(existsSync(join(APPDATA, "env-vault/config.json")));
});

test("runs programs and .cmd files with the secrets, their arguments and their exit codes", async () => {
  const tools = join(home.folder, "my tools");
  mkdirSync(tools);
  const show = "console.log(JSON.stringify([process.env.API_KEY, ...process.argv.slice(2)])); process.exitCode = 42;";
  writeFileSync(join(tools, "print.js"), show);
  writeFileSync(join(tools, "show.cmd"), `@"${process.execPath}" "%~dp0print.js" %*\r\n`);
  const env = { PATH: `${tools};${process.env.PATH}` };
  // %NAME% is left out: Wine's cmd expands it whatever the escaping.
  const args = ["two words", "", "a&b", "x|y", "(z)", "a^b", "!API_KEY!", "é", 'a"&echo split&"b', "end\\"];
  for (const command of [[process.execPath, join(tools, "print.js")], ["show"], [join(tools, "show.cmd")]]) {
    const { code, stdout, stderr } = await home.run(["run", "--", ...command, ...args], { env });
    assert.deepEqual({ code, stdout }, { code: 42, stdout: `${JSON.stringify([VALUE, ...args])}\n` }, stderr + stdout);
  }
  const twoLines = await home.run(["run", "--", "show", "a\necho second command"], { env });
  assert.deepEqual([twoLines.code, twoLines.stdout], [126, ""], twoLines.stderr);
});

test("a list that PowerShell has joined with spaces is still a list", async () => {
  await ok(["set", "OTHER"], { input: "other" });
  assert.equal(await ok(["export", "--only", "API_KEY OTHER"]), `API_KEY=${VALUE}\nOTHER=other\n`);
  await ok(["delete", "OTHER", "--yes"]);
});

test("git, an askpass program and cmd.exe never come from the working folder", async () => {
  const tools = join(home.folder, "askpass tools");
  mkdirSync(tools);
  writeFileSync(join(tools, "ask.cmd"), `@echo ${withPassphrase.env.ENV_VAULT_PASSPHRASE}\r\n`);
  const planted = ["git.exe", "cmd.exe", "ask.exe"].map((name) => join(home.folder, name));
  for (const path of planted) copyFileSync(process.execPath, path);
  try {
    const env = { PATH: `.;"${tools}"`, ENV_VAULT_ASKPASS: "ask", ComSpec: undefined };
    assert.match((await home.run(["git", "setup"], { env })).stderr, /it is not installed/);
    await ok(["lock"]);
    await ok(["unlock"], { env });
  } finally {
    for (const path of planted) rmSync(path, { maxRetries: 5 });
  }
});

test("a write waits for a program that has the vault open, as a virus scanner does", async () => {
  const kernel = createRequire(executable)("koffi").load("kernel32.dll");
  const open = kernel.func("intptr_t CreateFileW(str16, uint32_t, uint32_t, void *, uint32_t, uint32_t, void *)");
  const vault = join(home.folder, "AppData/Roaming/env-vault/personal.vault");
  const [GENERIC_READ, SHARE_READ, OPEN_EXISTING] = [0x80000000, 1, 3];
  const earlier = readFileSync(vault, "utf8");
  const handle = open(vault, GENERIC_READ, SHARE_READ, null, OPEN_EXISTING, 0, null);
  const write = home.run(["set", "SCANNED"], { input: "kept" });
  try {
    await until(() => existsSync(`${vault}.env-vault-lock`));
    await sleep(3000);
    assert.equal(readFileSync(vault, "utf8"), earlier);
  } finally {
    kernel.func("int CloseHandle(intptr_t)")(handle);
  }
  assert.equal((await write).code, 0, (await write).stderr);
  assert.equal(await ok(["get", "SCANNED"]), "kept");
});

test("the daemon serves only a client that shows its token, and then shows its own", async () => {
  const { socket } = await json("daemon", "status");
  const tokens = JSON.parse(readFileSync(tokenFile(), "utf8"));
  for (const token of [undefined, "", "0".repeat(64), tokens.daemon]) {
    assert.match((await firstReply(socket, "hello", { protocol: 1, token })).error.message, /another user/);
  }
  assert.ok((await firstReply(socket, "info", {})).error);
  assert.equal((await firstReply(socket, "hello", { protocol: 1, token: tokens.client })).result.token, tokens.daemon);
});

test("only its owner is on the pipe's access list, and doctor says so", async () => {
  const ownerOnly = /^D:[A-Z]*\(A;;FA;;;(S-1-5-21-[\d-]+|LA)\)$/;
  assert.match(accessListOf((await json("daemon", "status")).socket), ownerOnly);
  const plain = createServer((client) => client.destroy()).unref();
  await once(plain.listen(`\\\\.\\pipe\\env-vault-plain-${process.pid}`), "listening");
  assert.doesNotMatch(accessListOf(plain.address()), ownerOnly);
  plain.close();
  const { checks } = await json("doctor");
  for (const id of ["vault", "daemon", "peer-check", "memory-lock"]) {
    assert.equal(checks.find((check) => check.id === id).status, "ok", id);
  }
});

test("a program that takes the pipe's name after a crash is sent no key, and the next daemon starts", async () => {
  const { pid, socket } = await json("daemon", "status");
  process.kill(pid);
  await until(async () => !(await json("daemon", "status")).running);
  let heard = "";
  const standIn = createServer((client) => {
    client.on("error", () => {});
    client.on("data", (chunk) => {
      heard += chunk;
      const token = /"token":"(\w+)"/.exec(chunk)?.[1];
      client.write(frame({ result: { protocol: 1, version: "0.1.0", pid: 1, token } }));
    });
  });
  await once(standIn.listen(socket), "listening");
  const refused = await home.run(["unlock"], withPassphrase);
  await once(standIn.close(), "close");
  assert.equal(refused.code, 5, refused.stderr);
  assert.deepEqual([...new Set(heard.match(/"method":"\w+"/g))], ['"method":"hello"']);
  await ok(["unlock"], withPassphrase);
  assert.ok(!heard.includes(JSON.parse(readFileSync(tokenFile(), "utf8")).client));
  assert.equal(await ok(["get", "API_KEY"]), VALUE);
});

test("a daemon whose tokens are deleted ends, and stop leaves none behind", async () => {
  rmSync(tokenFile());
  await until(() => readFileSync(join(tokenFolder, "../daemon.log"), "utf8").includes("was removed"));
  await ok(["daemon", "start"]);
  await ok(["daemon", "stop"]);
  assert.deepEqual(readdirSync(tokenFolder), []);
});
