// The branches for macOS. On Linux they are forced, by support/as-macos.cjs.
import { once } from "node:events";
import { chmodSync, chownSync, existsSync, mkdirSync, readdirSync, statSync, utimesSync } from "node:fs";
import { connect } from "node:net";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { ProcessTree } from "../../src/client/run/tree.js";
import { asMacos, pretendPlatform } from "../support/platforms.js";
import { unless } from "../support/programs.js";
import { eventually, isAlive, PASSPHRASE, ROOT, sandbox, WITH_PASSPHRASE } from "../support/sandbox.js";

const NODE = process.execPath;

function mac() {
  const box = sandbox();
  Object.assign(box.env, asMacos(box));
  return box;
}

/** A daemon that a command starts inherits no NODE_OPTIONS, so this one is started directly. */
async function startDaemon(box, ...nodeOptions) {
  const daemon = box.spawn(NODE, [...nodeOptions, join(ROOT, "dist/daemon.cjs"), "service", box.socket]);
  return { daemon, ...(await eventually(() => JSON.parse(daemon.output().stdout))) };
}

test("a plain run becomes its command, with the default action for a closed pipe", async () => {
  const box = await mac().unlocked({ KEY: "value" });
  const child = box.start(["run", "--", "sh", "-c", 'echo "$$ $KEY"']);
  expect((await child.done).stdout).toBe(`${child.pid} value\n`);
  expect((await box.shell("env-vault run -- yes | head -1; echo ${PIPESTATUS[0]}")).stdout).toBe("y\n141\n");
  expect((await box.run(["run", "--", "no-such-program"])).code).toBe(127);
});

test("a prompt knows the foreground, and Ctrl-C reaches a child that has started its own group", async () => {
  const box = await mac().init({ KEY: "hush-hush" });
  const perl = '$| = 1; setpgrp; $SIG{INT} = sub { exit 7 }; print "waiting\\n"; sleep 200';
  const terminal = box.terminal(["run", "--as-file", "KEY", "--", "perl", "-e", perl]);
  await terminal.answer("Passphrase for", PASSPHRASE);
  await terminal.sees("waiting");
  terminal.type("\x03");
  expect((await terminal.done).code).toBe(7);
});

test("an agent's command is ended with all that it started, found through ps", async () => {
  const child = sandbox().spawn("sh", ["-c", "perl -e '$| = 1; setpgrp; print $$; sleep 900' & wait"]);
  await eventually(() => expect(child.output().stdout).not.toBe(""));
  pretendPlatform("darwin");
  expect(await new ProcessTree(child.pid, child.done, "mark").end(1000)).toBe(true);
  // The output stays open for as long as the process in the other group lives.
  expect((await child.done).signal).toMatch(/^SIG(TERM|KILL)$/);
});

test("a daemon whose queue is full keeps its socket, and one that was killed does not", async () => {
  const box = await mac().init({ KEY: "value" });
  const { daemon } = await startDaemon(box);
  await box.unlock();
  const { ino } = statSync(box.socket);
  daemon.kill("SIGSTOP");
  for (let full = false; !full; ) {
    const client = connect(box.socket);
    full = await once(client, "connect").then(
      () => false,
      () => true,
    );
    client.destroy();
  }
  for (const [args, env] of [[["get", "KEY"]], [["lock"]], [["unlock"], WITH_PASSPHRASE]]) {
    expect(await box.run(args, { env })).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("too many connections"),
    });
  }
  expect((await startDaemon(box)).listening).toBe(false);
  expect(statSync(box.socket).ino).toBe(ino);
  daemon.kill("SIGCONT");
  await eventually(async () => expect(await box.ok(["get", "KEY"])).toBe("value"));

  daemon.kill("SIGKILL");
  await daemon.done;
  expect((await box.run(["get", "KEY"])).code).toBe(3);
  const next = await startDaemon(box);
  expect(next.listening).toBe(true);
  await box.ok(["daemon", "stop"]);
  await eventually(() => expect([isAlive(next.daemon.pid), readdirSync(dirname(box.socket))]).toEqual([false, []]));
});

test("a vault that only the daemon is denied is explained, with the way out", async () => {
  const box = await mac().init({ KEY: "value" });
  const guard = box.write(
    "guard.cjs",
    `const fs = require("node:fs");
    for (const name of ["openSync", "readFileSync"]) {
      const real = fs[name];
      fs[name] = (path, ...rest) => {
        if (path === ${JSON.stringify(box.vault)} && fs.existsSync("guarded")) throw Object.assign(new Error(), { code: "EPERM" });
        return real(path, ...rest);
      };
    }`,
  );
  await startDaemon(box, "--require", guard);
  await box.unlock();
  box.write("guarded", "");
  utimesSync(box.vault, 1, 1);
  const explained = {
    code: 5,
    stderr: expect.stringMatching(/but the daemon may not.*Documents.*daemon stop.*Full Disk/s),
  };
  for (const args of [["get", "KEY"], ["list"], ["run", "--", "true"], ["set", "NEW"]]) {
    expect(await box.run(args, { input: "new" }), args[0]).toMatchObject(explained);
  }
  await box.ok(["lock", "--all"]);
  expect(await box.run(["unlock"], { env: WITH_PASSPHRASE })).toMatchObject(explained);
  const both = await box.run(["list"], { env: { NODE_OPTIONS: `${box.env.NODE_OPTIONS} --require "${guard}"` } });
  expect(both).toMatchObject({ code: 5, stderr: expect.stringMatching(/Cannot read .*: permission denied\.\n$/) });
  await box.ok(["daemon", "stop"]);
  await box.unlock();
  expect(await box.ok(["get", "KEY"])).toBe("value");
});

test.skipIf(unless(process.getuid() === 0, "taking another group needs root"))(
  "a folder that the user's own group can write to is refused where that group is everyone's",
  async () => {
    const box = sandbox();
    const codeFor = async (gid, env) => {
      const folder = join(box.root, `group-${gid}`);
      mkdirSync(join(folder, "own"), { recursive: true, mode: 0o700 });
      chownSync(folder, 0, gid);
      chmodSync(folder, 0o770);
      return (await box.run(["lock", "--all"], { gid, env: { ...env, ENV_VAULT_SOCK: join(folder, "own/s") } })).code;
    };
    expect([await codeFor(20, asMacos(box)), await codeFor(100), await codeFor(4242)]).toEqual([5, 5, 0]);
  },
);

test("doctor promises no more of PT_DENY_ATTACH, or of logging out, than is so", async () => {
  const box = mac();
  const details = async (env) =>
    Object.fromEntries((await box.json(["doctor"], { env })).checks.map(({ id, detail }) => [id, detail]));
  await box.ok(["daemon", "start"]);
  expect((await details()).daemon).not.toContain("Logging out");
  expect(await details({ XDG_RUNTIME_DIR: undefined, ENV_VAULT_SOCK: box.socket })).toMatchObject({
    daemon: expect.stringContaining("Logging out may not end it"),
    "no-ptrace": expect.stringContaining("may still read its memory"),
  });
});

test("the clipboard is marked as concealed before it gets the value, here by a stand-in for osascript", async () => {
  const box = await mac().unlocked({ KEY: "hush é\n" });
  const tool = (name, text) => box.write(join(box.root, "bin", name), text, 0o755);
  tool(
    "osascript",
    `#!${NODE}
    const fs = require("node:fs");
    const put = (data, type) => !fs.appendFileSync(process.env.HOME + "/types", type + "=" + data + ";");
    const $ = {
      NSFileHandle: { fileHandleWithStandardInput: { readDataToEndOfFile: fs.readFileSync(0) } },
      NSPasteboard: { generalPasteboard: { setStringForType: put, setDataForType: put } },
    };
    require("node:vm").runInNewContext(process.argv.at(-1), { $, ObjC: { import() {} } });`,
  );
  tool("pbpaste", "#!/bin/sh\nprintf 'hush é\\n'\n");
  tool("pbcopy", "#!/bin/sh\ncat > ~/cleared\n");
  await box.ok(["config", "set", "clipboard-timeout", "1ms"]);
  await box.ok(["get", "--clipboard", "KEY"]);
  expect(box.read(join(box.home, "types"))).toBe("org.nspasteboard.ConcealedType=;public.utf8-plain-text=hush é\n;");
  await eventually(() => expect(existsSync(join(box.home, "cleared"))).toBe(true));
});
