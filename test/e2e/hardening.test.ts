import { closeSync, openSync, readdirSync, readFileSync, readSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { readDocument } from "../../src/vault/file/load.js";
import { keyFromPassphrase } from "../../src/vault/keys/unlock.js";
import { hasTcpSocket } from "../support/inspector.js";
import { lacks, unless } from "../support/programs.js";
import { eventually, isAlive, PASSPHRASE, sandbox, WITH_PASSPHRASE } from "../support/sandbox.js";

const STARTER = { ...WITH_PASSPHRASE, AWS_SECRET_ACCESS_KEY: "inherited", NODE_OPTIONS: "--inspect=127.0.0.1:0" };
const proc = (pid, name) => readFileSync(`/proc/${pid}/${name}`, "utf8");

/** The content of each region that is locked out of swap. */
function lockedMemory(pid) {
  const memory = openSync(`/proc/${pid}/mem`, "r");
  const regions = [...proc(pid, "smaps").matchAll(/^([0-9a-f]+)-([0-9a-f]+) .*?^VmFlags:([^\n]*)/gms)];
  const contents = regions
    .filter(([, , , flags]) => flags.includes(" lo"))
    .map(([, from, to]) => {
      const bytes = Buffer.alloc(Number(BigInt(`0x${to}`) - BigInt(`0x${from}`)));
      readSync(memory, bytes, 0, bytes.length, BigInt(`0x${from}`));
      return bytes;
    });
  closeSync(memory);
  return Buffer.concat(contents);
}

const cannotLook = unless(
  process.platform === "linux" && process.getuid() === 0,
  "looking into the daemon takes root on Linux",
);

describe.skipIf(cannotLook)("the daemon's process", () => {
  test("has no room for a core file, and keeps the key in locked memory", async () => {
    const box = await sandbox().init();
    await box.shell("ulimit -c unlimited; env-vault unlock", { env: WITH_PASSPHRASE });
    const pid = await box.daemonPid();
    expect(proc(pid, "limits")).toMatch(/Max core file size +0 +0 /);
    const key = await keyFromPassphrase(readDocument(box.vault), box.vault, PASSPHRASE);
    expect(lockedMemory(pid).includes(key.bytes)).toBe(true);
  });

  test("an ordinary Node process does open its inspector on SIGUSR1", async () => {
    const script = "console.log('ready'); setInterval(() => {}, 1000)";
    const child = sandbox().spawn(process.execPath, ["--inspect-port=127.0.0.1:0", "-e", script]);
    await eventually(() => expect(child.output().stdout).toBe("ready\n"));
    expect(hasTcpSocket(child.pid)).toBe(false);
    child.kill("SIGUSR1");
    await eventually(() => expect(hasTcpSocket(child.pid)).toBe(true));
  });

  test.for([[[]], [["--foreground"]]])("inherits no secret and opens no inspector, with flags %j", async ([flags]) => {
    const box = sandbox();
    box.start(["daemon", "start", ...flags], { env: STARTER });
    const pid = await eventually(async () => JSON.parse(await box.ok(["daemon", "status", "--json"])).pid);
    const names = proc(pid, "environ").match(/[^\0=]+(?==)/g);
    expect(names.sort()).toEqual(["HOME", "MALLOC_ARENA_MAX", "PATH", "XDG_RUNTIME_DIR"]);
    process.kill(pid, "SIGUSR1");
    expect(await box.daemonPid()).toBe(pid);
    expect(hasTcpSocket(pid)).toBe(false);
  });

  test.skipIf(lacks("flock"))("holds on to neither its starter's output, its open files nor its folder", async () => {
    const box = await sandbox().init();
    const script = 'said=$({ flock 200 && env-vault unlock 2>&1; } 200>lock) && flock -n lock echo "$said"';
    expect(await box.shell(script, { env: WITH_PASSPHRASE })).toMatchObject({
      stdout: expect.stringContaining("Unlocked"),
    });
    expect(readdirSync(`/proc/${await box.daemonPid()}/cwd`)).toEqual(readdirSync("/"));
  });

  test("outlives the terminal that started it", async () => {
    const box = sandbox();
    const shell = box.terminal(["-c", "env-vault daemon start; sleep 600"], { program: "sh" });
    await shell.sees("Started the daemon");
    const pid = await box.daemonPid();
    process.kill(-shell.pid, "SIGHUP");
    await shell.done;
    expect(isAlive(pid)).toBe(true);
    expect(await box.daemonPid()).toBe(pid);
  });
});
