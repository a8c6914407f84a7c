import { constants, existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { eventually, isAlive, PASSPHRASE, sandbox, WITH_PASSPHRASE } from "../../support/sandbox.js";

const NODE = process.execPath;
const PRINT_ENV = [NODE, "-p", "JSON.stringify(Object.entries(process.env))"];

/** Reports each signal. A second copy of one would come before the closing SIGUSR2, which takes the same way. */
const LISTENER = `
  for (const name of ["SIGINT", "SIGQUIT", "SIGTERM", "SIGHUP", "SIGUSR1"]) process.on(name, () => console.log("got", name));
  process.on("SIGUSR2", () => setTimeout(() => { console.log("cleaned up"); process.exit(9); }, 200));
  setInterval(() => {}, 1000);
  console.log("ready", process.pid);`;

const heard = (output) => output.match(/got SIG\w+/g) ?? [];
const scratchFolders = (box) => readdirSync(box.env.XDG_RUNTIME_DIR).filter((name) => name.includes("-run-"));

async function environment(box, flags, env = {}) {
  const { stdout, stderr, code } = await box.run(["run", ...flags, "--", ...PRINT_ENV], { env });
  expect(code, stderr).toBe(0);
  const added = JSON.parse(stdout).filter(([name]) => !Object.hasOwn(box.env, name));
  return { added: Object.fromEntries(added), stderr };
}

describe.each([
  ["plain", []],
  ["with --as-file", ["--as-file", "KEY"]],
  ["with --redact", ["--redact"]],
])("run, %s,", (_, flags) => {
  const run = (...command) => ["run", ...flags, "--", ...command];
  const vault = () => sandbox().unlocked({ KEY: "hush-hush" });

  test("passes on arguments, stdin, descriptors, the exit code and death by signal", async () => {
    const box = await vault();
    const words = ["$KEY", "a b", "", "*", "--help", "--", "-f"];
    expect(await box.ok(["exec", ...flags, "printf", "[%s]", ...words])).toBe(
      words.map((word) => `[${word}]`).join(""),
    );
    const input = Buffer.from(Array.from({ length: 300_000 }, (_, index) => index % 251));
    expect((await box.run(run("cat"), { input })).bytes.equals(input)).toBe(true);
    expect(await box.run(run("sh", "-c", "echo out; echo err >/dev/stderr || echo err >&2; exit 42"))).toMatchObject({
      code: 42,
      stdout: "out\n",
      stderr: expect.stringMatching(/err\n$/),
    });
    for (const signal of ["SIGTERM", "SIGINT", "SIGKILL", "SIGPIPE", "SIGUSR1", "SIGSEGV"])
      expect(await box.run(run("sh", "-c", `kill -s ${signal.slice(3)} $$`))).toMatchObject({ signal, stderr: "" });

    box.write("plain", "three\n");
    expect(await box.run(run("no-such-program"))).toMatchObject({
      code: 127,
      stderr: expect.stringContaining("not found"),
    });
    expect(await box.run(run("./plain"))).toMatchObject({ code: 126, stderr: expect.stringContaining("denied") });
    const line = `env-vault ${run().join(" ")}`;
    expect((await box.shell(`${line} cat /dev/fd/3 <(echo piped) 3<plain`)).stdout).toBe("three\npiped\n");
    expect((await box.shell(`${line} yes | head -1; echo \${PIPESTATUS[0]}`)).stdout).toBe("y\n141\n");
    const modes = await box.shell(`${line} grep -h flags /proc/self/fdinfo/{1,2} 2>&1 | cat`);
    expect(modes.stdout.match(/\d+/g).map((flags) => Number.parseInt(flags, 8) & constants.O_NONBLOCK)).toEqual([0, 0]);
    expect(scratchFolders(box)).toEqual([]);
  });

  test("delivers a signal once, whether it is sent to the process or its group, and waits for the clean-up", async () => {
    const box = await vault();
    const child = box.start(run(NODE, "-e", LISTENER));
    await eventually(() => expect(child.output().stdout).toContain("ready"));
    const sent = [];
    for (const target of [-child.pid, child.pid, -child.pid]) {
      for (const signal of ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"]) {
        process.kill(target, signal);
        sent.push(`got ${signal}`);
        await eventually(() => expect(heard(child.output().stdout)).toEqual(sent));
      }
      // Once this has come through, the signals before it have been dealt with, and cannot merge with the next.
      process.kill(child.pid, "SIGUSR1");
      sent.push("got SIGUSR1");
      await eventually(() => expect(heard(child.output().stdout)).toEqual(sent));
    }
    child.kill("SIGUSR2");
    const { code, stdout, stderr } = await child.done;
    expect([code, heard(stdout), stderr]).toEqual([9, sent, ""]);
    expect(stdout).toMatch(/cleaned up\n$/);
  });

  test("gives the child the terminal after a prompt, and one Ctrl-C once", async () => {
    const box = await sandbox().init({ KEY: "hush-hush" });
    const script = `test -t 0 && ls -l /dev/fd/ > open && echo ask && read line && echo "read $line" && exec "$0" -e "$1"`;
    const terminal = box.terminal(run("sh", "-c", script, NODE, LISTENER));
    await terminal.answer("Passphrase for", PASSPHRASE);
    await terminal.answer("ask", "typed");
    await terminal.sees("read typed");
    expect(box.read("open")).not.toMatch(/ ([3-9]|\d\d+) -> .*(\/dev\/(tty|pts)|-run-)/);
    await terminal.sees("ready");
    terminal.type("\x03");
    await terminal.sees("got SIGINT");
    terminal.kill("SIGUSR1");
    await terminal.sees("got SIGUSR1");
    terminal.kill("SIGINT");
    await terminal.sees("got SIGINT");
    terminal.kill("SIGUSR2");
    const { code, screen } = await terminal.done;
    expect([code, heard(screen)]).toEqual([9, ["got SIGINT", "got SIGUSR1", "got SIGINT"]]);
  });

  test("leaves neither the child nor a file when it is killed outright", async () => {
    const box = await vault();
    const child = box.start(run(NODE, "-e", LISTENER));
    const pid = await eventually(() => Number(/ready (\d+)\n/.exec(child.output().stdout)[1]));
    child.kill("SIGKILL");
    await eventually(() => expect([isAlive(pid), scratchFolders(box)]).toEqual([false, []]));
  });

  test("stops with Ctrl-Z and goes on with fg, and Ctrl-C reaches a child that starts its own group", async () => {
    const box = await vault();
    const shell = box.terminal(["--norc"], { program: "bash", env: { PS1: "shell> " } });
    const line = `env-vault ${run().join(" ")}`;
    await shell.answer("shell> ", `${line} sh -c 'echo a""sk; read line; echo "read $line"'`);
    await shell.sees("ask");
    shell.type("\x1a");
    await shell.sees("Stopped");
    await shell.answer("shell> ", "fg");
    await shell.answer("read $line", "again");
    await shell.sees("read again");
    await shell.answer("shell> ", `${line} timeout 500 sh -c 'echo wai""ting; exec sleep 500'`);
    await shell.sees("waiting");
    shell.type("\x03");
    await shell.sees("shell> ");
  });
});

test("without native code, a plain run supervises its child to the same effect", async () => {
  const box = await sandbox().unlocked({ KEY: "value" });
  const env = { NODE_OPTIONS: "--no-addons" };
  // The flag keeps the native front out of it.
  const run = ["run", "--only", "KEY", "--"];
  const child = box.start([...run, NODE, "-e", `console.log(process.env.KEY, process.ppid); ${LISTENER}`], {
    env,
  });
  await eventually(() => expect(child.output().stdout).toContain(`value ${child.pid}\nready`));
  process.kill(-child.pid, "SIGTERM");
  await eventually(() => expect(heard(child.output().stdout)).toHaveLength(1));
  child.kill("SIGUSR2");
  const { code, stdout } = await child.done;
  expect([code, heard(stdout)]).toEqual([9, ["got SIGTERM"]]);
  expect(await box.run([...run, "sh", "-c", "kill $$"], { env })).toMatchObject({ signal: "SIGTERM" });
});

test("run sets exactly the chosen secrets, and none of our own variables", async () => {
  const secrets = JSON.parse('{"DB_URL": "a\\n$b \'é\' ", "DB_USER": "", "__proto__": "p", "dotted.name": "d"}');
  const box = await sandbox().unlocked(secrets);
  const ours = { ...WITH_PASSPHRASE, ENV_VAULT_NEW_PASSPHRASE: "n", ENV_VAULT_IDENTITY: "i", ENV_VAULT_KEY_FILE: "k" };
  expect((await environment(box, [], { ...ours, DB_URL: "old" })).added).toEqual(secrets);
  const { added } = await environment(box, ["--as-file", "DB_URL"], ours);
  expect(Object.keys(added).sort()).toEqual(Object.keys(secrets).sort());
  expect((await environment(box, ["--only", "DB_U?E*,dotted.name", "--prefix", "X_"])).added).toEqual({
    X_DB_USER: "",
    "X_dotted.name": "d",
  });
  expect((await environment(box, ["--no-override", "--only", "DB_*"], { DB_URL: "" })).added).toEqual({
    DB_URL: "",
    DB_USER: "",
  });

  expect(await box.run(["run", "--only", "DB_URI", "touch", "started"])).toMatchObject({
    code: 4,
    stderr: expect.stringContaining("Did you mean DB_URL?"),
  });
  expect((await box.shell("env-vault run -- printf %s a $'\\xe9'")).bytes).toEqual(Buffer.from([0x61, 0xe9]));
  expect(await box.run(["run", "--only", "", "touch", "started"])).toMatchObject({ code: 2 });
  await box.ok(["lock"]);
  expect(await box.run(["run", "touch", "started"])).toMatchObject({ code: 3 });
  expect(existsSync(join(box.dir, "started"))).toBe(false);
});

test("a value that no environment can carry is named, and --as-file carries it", async () => {
  const box = await sandbox().unlocked({ GOOD: "g", NUL: "a\0b", HUGE: "x".repeat(200_000) });
  const bytes = Buffer.from([0xff, 0xfe, 0x0a]);
  await box.ok(["set", "BINARY", "--raw"], { input: bytes });
  const { added, stderr } = await environment(box, []);
  expect(added).toEqual({ GOOD: "g" });
  expect(stderr).toMatch(/BINARY: .*not UTF-8.*\n.*HUGE: .*too large.*\n.*NUL: .*NUL byte/);
  expect(await box.run(["run", "--only", "NUL", "true"])).toMatchObject({ code: 2 });

  const script = 'cat "$BINARY"; ls -ld "$BINARY" "${BINARY%/*}" | cut -c1-10 >&2';
  const result = await box.run(["run", "--only", "GOOD", "--as-file", "BINARY", "sh", "-c", script]);
  expect([result.bytes, result.stderr]).toEqual([bytes, "drwx------\n-rw-------\n"]);
  expect(scratchFolders(box)).toEqual([]);
  expect(await box.run(["run", "--as-file", "ABSENT", "true"])).toMatchObject({ code: 4 });
});

test("--redact masks a value split across writes, on both streams, and holds back nothing else", async () => {
  const box = await sandbox().unlocked({ KEY: "hush-hush-value", PIN: "12" });
  const script =
    'printf "Continue? "; read _; printf "a hush-h"; read _; echo "ush-value"; echo "$KEY" >&2; printf hush';
  const child = box.start(["run", "--redact", "bash", "-c", script], { input: null });
  for (const shown of ["Continue? ", "Continue? a "]) {
    await eventually(() => expect(child.output().stdout).toBe(shown));
    child.stdin.write("\n");
  }
  expect(await child.done).toMatchObject({
    stdout: "Continue? a [redacted:KEY]\nhush",
    stderr: "env-vault: warning: Too short to mask: PIN.\n[redacted:KEY]\n",
  });
});
