import { copyFileSync, existsSync, renameSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { eventually, isAlive, ROOT, sandbox, WITH_PASSPHRASE } from "../../support/sandbox.js";

const VITE = join(ROOT, "node_modules/vite/bin/vite.js");
/** Longer than a burst lasts, so that a restart which was due would have come. */
const NO_RESTART_MS = 1500;

const set = (box, name, input, ...flags) => box.ok(["set", name, ...flags], { input });
const lines = (text) => text.split("\n").slice(0, -1);
const lastLine = (child, stream, line) => eventually(() => expect(lines(child.output()[stream]).at(-1)).toEqual(line));

test("--watch follows every layer, folds a burst, leaves the relock alone and outlasts a lock", async () => {
  const box = await sandbox().unlocked({ A: "a1", OTHER: "o" }, ["-e", "one"]);
  await box.unlocked({ B: "b1" }, ["-e", "two"]);
  const [one, two] = ["one", "two"].map((name) => join(box.dir, `.env.${name}.vault`));
  // States of the first vault, to be put in place as a pull would.
  for (const state of ["a2", "a3", "a4"]) {
    await set(box, "A", state, "-e", "one");
    copyFileSync(one, join(box.root, state));
  }
  const pull = (state) => copyFileSync(join(box.root, state), one);
  pull("a2");
  const script = 'echo "$X_A $(cat "$X_B") $X_C"; exec sleep 500';
  const flags = ["-e", "one", "-e", "two", "--only", "A,C*", "--as-file", "B", "--prefix", "X_"];
  const child = box.start(["run", "--watch", ...flags, "--", "sh", "-c", script]);
  await lastLine(child, "stdout", "a2 b1 ");

  await set(box, "OTHER", "not given", "-e", "two");
  const deadline = async () => {
    const [before, { timeLeftMs }] = [Date.now(), await box.json(["status", "-e", "two"])];
    return { earliest: before + timeLeftMs, latest: Date.now() + timeLeftMs };
  };
  const { latest } = await deadline();
  await sleep(NO_RESTART_MS);
  pull("a3");
  await sleep(300);
  pull("a4");
  await lastLine(child, "stdout", "a4 b1 ");
  expect((await deadline()).earliest).toBeLessThanOrEqual(latest + 100);

  await box.ok(["import", "-e", "two", "--local", "-"], { input: "B=mine\nC=new" });
  await lastLine(child, "stdout", "a4 mine new");

  await box.ok(["lock", "--all"]);
  rmSync(`${two}.local`);
  await lastLine(child, "stderr", expect.stringContaining("while it is locked"));
  await box.unlock(["-e", "one", "-e", "two"]);
  await lastLine(child, "stdout", "a4 b1 ");

  await box.ok(["delete", "A", "-e", "one"]);
  await lastLine(child, "stderr", expect.stringContaining("Not restarting"));
  child.kill("SIGTERM");
  const { stdout, stderr, signal } = await child.done;
  expect([signal, lines(stdout)]).toEqual(["SIGTERM", ["a2 b1 ", "a4 b1 ", "a4 mine new", "a4 b1 "]]);
  expect(lines(stderr).filter((line) => line.endsWith("Restarting."))).toEqual([
    "env-vault: A changed. Restarting.",
    "env-vault: B changed; C was added. Restarting.",
    "env-vault: B changed; C was removed while the vault was locked. Restarting.",
  ]);
});

test("--watch follows a base that is a link, and tells when its own vault is another one now", async () => {
  const box = await sandbox().unlocked({ A: "one" }, ["-e", "one"]);
  await box.unlocked({ A: "two" }, ["-e", "two"]);
  await box.unlocked({}, ["-e", "top"]);
  const turn = (link, target) => {
    symlinkSync(target, join(box.dir, "link"));
    renameSync(join(box.dir, "link"), join(box.dir, link));
  };
  copyFileSync(join(box.dir, ".env.one.vault"), join(box.dir, "base.vault"));
  await box.ok(["extend", "-e", "top", "base.vault"]);
  turn("base.vault", ".env.one.vault");
  turn(".env.vault", ".env.top.vault");
  const child = box.start(["run", "--watch", "--", "sh", "-c", "echo $A; exec sleep 500"]);
  await lastLine(child, "stdout", "one");
  turn("base.vault", ".env.two.vault");
  await lastLine(child, "stdout", "two");
  turn(".env.vault", ".env.one.vault");
  await lastLine(child, "stderr", expect.stringMatching(/Not restarting: The vault here is now .*one\.vault/));
  turn(".env.vault", ".env.top.vault");
  await set(box, "A", "own", "-e", "top");
  await lastLine(child, "stdout", "own");
  child.kill("SIGTERM");
  expect(lines((await child.done).stdout)).toEqual(["one", "two", "own"]);
});

test("--watch ends the whole tree, by force if need be, and ends as its command does, also with no daemon", async () => {
  const box = await sandbox().init({ KEY: "first" });
  const script = `[ "$KEY" = first ] || exit 42
    (trap 'echo term' TERM; while :; do sleep 0.1; done) 2>&- & echo $!
    (setsid sleep 500 & echo $!)
    wait`;
  const child = box.start(["run", "--watch", "--no-daemon", "--", "sh", "-c", script], { env: WITH_PASSPHRASE });
  await eventually(() => expect(lines(child.output().stdout)).toHaveLength(2));
  const [stubborn, escaped] = lines(child.output().stdout).map(Number);
  await box.ok(["set", "KEY", "--no-daemon"], { input: "second", env: WITH_PASSPHRASE });
  await lastLine(child, "stdout", "term");
  await eventually(() => expect([isAlive(stubborn), isAlive(escaped)]).toEqual([true, false]));
  expect((await child.done).code).toBe(42);
  expect([isAlive(stubborn), existsSync(box.socket)]).toEqual([false, false]);
});

test("--watch asks for no confirmation, follows a grant, and ends a command that ignores SIGINT", async () => {
  const box = await sandbox().unlocked({ KEY: "first" });
  const watch = (env) => box.start(["run", "--watch", "--", "sh", "-c", 'trap "" INT; echo $KEY; sleep 500'], { env });
  const { socket } = await box.json(["grant", "--only", "KEY"]);
  const [own, granted] = [watch(), watch({ ENV_VAULT_SOCK: socket })];
  for (const child of [own, granted]) await lastLine(child, "stdout", "first");
  await set(box, "KEY", "second", "--local");
  for (const child of [own, granted]) await lastLine(child, "stdout", "second");

  await box.ok(["lock"]);
  await lastLine(granted, "stderr", expect.stringContaining("The grant has ended"));
  process.kill(-granted.pid, "SIGINT");
  const askpass = box.write("askpass", "#!/bin/sh\n", 0o755);
  await box.ok(["unlock", "--confirm"], { env: { ...WITH_PASSPHRASE, ENV_VAULT_ASKPASS: askpass } });
  rmSync(`${box.vault}.local`);
  await lastLine(own, "stderr", expect.stringContaining("unlocked with --confirm"));
  expect((await granted.done).signal).toBe("SIGINT");
});

test.each([[[]], [["--redact", "--mount", ".env"]]])(
  "--watch %j restarts Vite, which keeps its shortcuts, and Ctrl-C ends all",
  async (flags) => {
    const box = await sandbox().unlocked({ VITE_GREETING: "hello-first" });
    box.write("index.html", "<p>%VITE_GREETING%</p>");
    const script = `sleep 500 & echo $! > pid; "$0" "$1" --host 127.0.0.1 --port 0 --no-clearScreen`;
    const terminal = box.terminal(["run", "--watch", ...flags, "--", "sh", "-c", script, process.execPath, VITE], {
      env: { NO_COLOR: "1" },
    });
    const page = async () => {
      await terminal.sees("to show help");
      return (
        await fetch(
          terminal
            .screen()
            .match(/http:\/\/127\.0\.0\.1:\d+/g)
            .at(-1),
        )
      ).text();
    };
    expect(await page()).toContain("hello-first");
    const first = Number(box.read("pid"));
    await set(box, "VITE_GREETING", "hello-second");
    await terminal.sees("env-vault: VITE_GREETING changed. Restarting.\r\n");
    expect(await page()).toContain("hello-second");
    terminal.type("h\r");
    await terminal.sees("to restart the server");
    terminal.type("\x03");
    const { screen } = await terminal.done;
    expect(screen).not.toContain(".env changed");
    expect([first, Number(box.read("pid"))].filter(isAlive)).toEqual([]);
    expect(existsSync(join(box.dir, ".env"))).toBe(false);
  },
);
