import { chownSync, copyFileSync, existsSync, mkdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { PASSPHRASE, sandbox, WITH_PASSPHRASE } from "../../support/sandbox.js";

const saying = (code, text) => ({ code, stdout: "", stderr: expect.stringMatching(text) });

test("the vault is chosen by -f, -e, -g, the variable, the nearest file and the personal one, in that order", async () => {
  const box = sandbox();
  const vaults = {
    file: ["-f", "a.vault"],
    env: ["-e", "prod"],
    personal: ["-g"],
    variable: ["-f", "b.vault"],
    near: [],
  };
  for (const [which, flags] of Object.entries(vaults)) await box.unlocked({ WHICH: which }, flags);
  const cwd = join(box.dir, "one/two");
  mkdirSync(cwd, { recursive: true });
  const env = { ENV_VAULT_FILE: "../../b.vault" };
  const cases = [
    [["-g", "-e", "prod", "--file=../../a.vault"], env, "file"],
    [["-f", "../../a.vault"], env, "file"],
    [["-g", "--env", "prod"], env, "env"],
    [["--global"], env, "personal"],
    [[], env, "variable"],
    [[], {}, "near"],
  ];
  for (const [flags, env, which] of cases) {
    expect(await box.ok([...flags, "get", "WHICH"], { cwd, env })).toBe(which);
    expect(await box.ok(["export", ...flags], { cwd, env })).toBe(`WHICH=${which}\n`);
  }
  expect(await box.ok(["get", "WHICH"], { cwd: box.root })).toBe("personal");
  expect(await box.run(["get", "WHICH", "-e", "staging"])).toMatchObject(saying(7, /These exist: prod/));
  expect(await box.run(["get", "WHICH", "-f", ""])).toMatchObject(saying(2, /empty/));
  expect(await box.run(["get", "WHICH", "-e", "../x"])).toMatchObject(saying(2, /environment/));

  expect((await box.json(["status"])).others).toHaveLength(4);
  await box.ok(["lock"]);
  expect(await box.run(["status"])).toMatchObject({
    code: 3,
    stdout: expect.stringMatching(/^\.env\.vault is locked/),
  });
  expect(await box.ok(["status", "-e", "prod"])).toMatch(
    /^\.env\.prod\.vault is unlocked and locks in \d.*\n(Also: .*\n){3}$/,
  );
  await box.ok(["lock", "--all"]);
  expect(await box.json(["status", "-g"])).toMatchObject({ locked: true, others: [] });
});

// Only root can give a file away. The rule itself is tested for everyone in locate.test.ts.
test.runIf(process.getuid?.() === 0)("another user's vault is used only when it is named", async () => {
  const box = await sandbox().init({ KEY: "planted" });
  chownSync(box.vault, 65_534, 65_534);
  expect(await box.run(["get", "KEY"], { env: WITH_PASSPHRASE })).toMatchObject(saying(5, /another user.*--file/));
  expect(await box.ok(["list", "-f", ".env.vault"])).toBe("KEY\n");
});

test("a passphrase from a variable or a file opens the vault for one command, and starts no daemon", async () => {
  const box = await sandbox().init({ KEY: "value" });
  expect(await box.ok(["get", "KEY"], { env: WITH_PASSPHRASE })).toBe("value");
  const env = { ENV_VAULT_PASSPHRASE: "outranked" };
  for (const content of [`${PASSPHRASE}\n`, Buffer.from(`\ufeff${PASSPHRASE}\r\n`, "utf16le")])
    expect(await box.ok(["--passphrase-file", box.write("pass", content), "get", "KEY"], { env })).toBe("value");
  expect((await box.shell(`env-vault get KEY --passphrase-file <(echo ${PASSPHRASE})`)).stdout).toBe("value");
  const refused = (content) => box.run(["get", "KEY", "--passphrase-file", box.write("other", content)]);
  expect(await refused(`${PASSPHRASE} \r\n`)).toMatchObject(saying(5, /ends in white space/));
  expect(await refused(Buffer.from([0xe9]))).toMatchObject(saying(2, /Save the file as UTF-8\.\n$/));
  expect(existsSync(box.socket)).toBe(false);
  await box.ok(["unlock", "--passphrase-file", "pass"]);
  expect(await box.ok(["get", "KEY"])).toBe("value");
  expect(await box.run(["get", "KEY", "--no-daemon"])).toMatchObject({ code: 3 });
});

test("each kind of failure has its own exit code and a message of one line, and leaves the file untouched", async () => {
  const box = sandbox();
  expect(await box.run(["get", "KEY"])).toMatchObject(saying(7, /env-vault init/));
  await box.init({ KEY: "value" });
  const good = box.read(".env.vault");
  const files = {
    ".env.vault": good,
    "cut.vault": good.slice(0, -40),
    "forged.vault": good.replace('"KEY"', '"KEX"'),
    "dotenv.vault": 'DOTENV_VAULT_PRODUCTION="abc"\n',
  };
  for (const [name, content] of Object.entries(files)) box.write(name, content);
  const cases = [
    [1, /Cannot write/, ["export", "-o", "absent/out"], WITH_PASSPHRASE],
    [2, /no duration/, ["unlock", "--timeout", "soon"], WITH_PASSPHRASE],
    [3, /\.env\.vault is locked\. Run `env-vault unlock`/, ["set", "KEY", "new"], {}],
    [3, /no way to ask/, ["unlock"], {}],
    [4, /OTHER is not in/, ["get", "OTHER"], WITH_PASSPHRASE],
    [5, /Wrong passphrase/, ["set", "KEY", "new"], { ENV_VAULT_PASSPHRASE: "wrong" }],
    [6, /cut\.vault is damaged/, ["set", "KEY", "new", "-f", "cut.vault"], {}],
    [6, /forged\.vault is damaged/, ["set", "KEY", "new", "-f", "forged.vault"], WITH_PASSPHRASE],
    [6, /dotenv-vault/, ["get", "KEY", "-f", "dotenv.vault"], {}],
    [7, /absent\.vault/, ["set", "KEY", "new", "-f", "absent.vault"], WITH_PASSPHRASE],
  ];
  for (const daemon of ["stop", "start"]) {
    await box.ok(["daemon", daemon]);
    for (const [code, text, args, env] of cases) {
      const result = await box.run(args, { env });
      expect(result, args.join(" ")).toMatchObject(saying(code, text));
      expect(result.stderr).toMatch(/^env-vault: .*\n$/);
    }
  }
  for (const [name, content] of Object.entries(files)) expect(box.read(name)).toBe(content);
});

test("control characters in a path or a flag never reach the terminal", async () => {
  const box = await sandbox().init();
  const name = "odd\x1b[2J\x07.vault";
  copyFileSync(box.vault, join(box.dir, name));
  const runs = [
    ["status", "-f", name],
    ["get", "A", "-f", name],
    ["import", `${name}x`],
    [name],
    ["list", `--${name}`],
    ["set", "A", `--raw=${name}`],
    ["config", "get", name],
  ];
  for (const args of runs) {
    const { stdout, stderr } = await box.run(args);
    expect(stdout + stderr, args[0]).toMatch(/^[\n -~]+$/);
  }
  await box.terminal(["unlock", "-f", name]).sees("Passphrase for odd\\u001b[2J\\u0007.vault:");
});

test("a setting comes from the flag, the variable, the config file or the default, in that order", async () => {
  const box = await sandbox().init();
  const timeout = async (flags, env) => {
    await box.ok(["unlock", ...flags], { env: { ...WITH_PASSPHRASE, ...env } });
    return (await box.json(["status"])).timeoutMs;
  };
  expect(await box.ok(["config", "get", "timeout"])).toBe("5m\n");
  await box.ok(["config", "set", "timeout", "1h30m"]);
  expect(await timeout([], {})).toBe(5_400_000);
  expect(await timeout([], { ENV_VAULT_TIMEOUT: "never" })).toBe(null);
  expect(await timeout(["--timeout", "7d"], { ENV_VAULT_TIMEOUT: "never" })).toBe(604_800_000);

  const path = join(box.home, ".config/env-vault/config.json");
  expect(statSync(path).mode & 0o777).toBe(0o600);
  expect(await box.run(["config", "set", "timeout", "soon"])).toMatchObject(saying(2, /no duration/));
  expect(await box.run(["config", "set", "colour", "red"])).toMatchObject(saying(2, /timeout/));
  expect(await box.json(["config", "list"])).toMatchObject({ timeout: "1h30m", "clipboard-timeout": "45s" });
  box.write(path, '\ufeff{\r\n  "timeout": "2m",\r\n  "later": 1\r\n}');
  expect(await box.ok(["config", "list"])).toMatch(/^timeout +2m .*config\.json/);
  await box.ok(["config", "unset", "timeout"]);
  expect(JSON.parse(box.read(path))).toEqual({ later: 1 });
  box.write(path, "timeout=2m");
  expect(await box.run(["config", "set", "timeout", "1m"])).toMatchObject(
    saying(2, /config\.json is not a JSON object/),
  );
  expect(box.read(path)).toBe("timeout=2m");
});

test("help leads with the five commands that matter and examples, and wrong usage exits 2", async () => {
  const box = sandbox();
  const help = await box.ok(["--help"]);
  expect(/Start here:\n(.*?)\n\nExamples:/s.exec(help)[1].match(/(?<=^ {2})\w+/gm)).toEqual([
    "init",
    "unlock",
    "set",
    "get",
    "run",
  ]);
  expect(help.split("\n").length).toBeLessThanOrEqual(24);
  expect(await box.ok(["help"])).toMatch(/Teams.*recipients.*--identity/s);
  expect(await box.ok(["help", "run"])).toContain("--redact");
  expect(await box.ok(["--version"])).toMatch(/^\d+\.\d+\.\d+\n$/);
  expect(await box.run(["unlok"])).toMatchObject(saying(2, /Did you mean unlock/));
  for (const args of [[], ["get"], ["run"], ["list", "--nope"], ["daemon"]])
    expect(await box.run(args)).toMatchObject({ code: 2, stdout: "" });
});

test("errors, warnings, headings and differences have colour at a terminal, unless NO_COLOR is set", async () => {
  const box = await sandbox().unlocked({ A: "1" });
  box.write("other.env", "B=2\n");
  const script = "env-vault get B; env-vault set A 2; env-vault ls -l; env-vault diff other.env; env-vault ls -l | cat";
  const { screen } = await box.terminal(["-c", script], { program: "sh" }).done;
  const starts = screen.split("\x1b[").flatMap((part) => /^[1-9]\d*m\S+( warning)?/.exec(part)?.[0] ?? []);
  expect(starts).toEqual(["31menv-vault:", "33menv-vault: warning", "1mNAME", "31m-", "32m+"]);
  expect((await box.terminal(["-c", script], { program: "sh", env: { NO_COLOR: "1" } }).done).screen).not.toContain(
    "\x1b",
  );
});

test("an export is not written under a vault's name", async () => {
  const box = await sandbox().unlocked({ A: "1" });
  for (const name of [".env.prod.vault", ".env.vault.local"])
    expect(await box.run(["export", "-o", name])).toMatchObject(saying(2, /named like a vault/));
});
