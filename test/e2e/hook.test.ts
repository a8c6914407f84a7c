import { copyFileSync, mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { buildFront, lacksFront, withoutNode } from "../support/front.js";
import { lacks } from "../support/programs.js";
import { eventually, ROOT, sandbox, WITH_PASSPHRASE } from "../support/sandbox.js";

const AWKWARD = 'it\'s \\ "$(touch ran)" `touch ran` !! ~ * é\n\nend\n';
const SHELLS = {
  bash: { args: ["--norc", "-i"], setUp: 'set -u; eval "$(env-vault hook bash)"', status: "$?", trace: "set -x" },
  zsh: {
    args: ["-f", "-i"],
    setUp: 'set -u; alias -g plain=changed; eval "$(env-vault hook zsh)"',
    status: "$?",
    trace: "set -x",
  },
  fish: { args: ["-N", "-i"], setUp: "env-vault hook fish | source", status: "$status", trace: "set fish_trace 1" },
};

/** An interactive shell with the hook. `enter` gives what a line printed, with what the prompt before it did. */
async function openShell(box, shell, env = {}) {
  const terminal = box.terminal(SHELLS[shell].args, { program: shell, cwd: box.home, env: { TERM: "dumb", ...env } });
  let [turn, seen] = [0, 0];
  async function enter(line) {
    terminal.type(`${line}\r`);
    terminal.type(`echo turn''${++turn}.\r`);
    await terminal.sees(`turn${turn}.`);
    const text = terminal.screen().slice(seen);
    seen += text.length;
    return text;
  }
  async function variables() {
    await enter(`env -0 >${box.root}/env`);
    const pairs = box.read(join(box.root, "env")).split("\0");
    return Object.fromEntries(pairs.map((pair) => [pair.split("=")[0], pair.slice(pair.indexOf("=") + 1)]));
  }
  await enter(SHELLS[shell].setUp);
  return { enter, variables };
}

/** What the hook is told at a prompt in `cwd`. */
async function prompt(box, token = "0", options = {}) {
  const lines = await box.ok(["__hook", "bash", token], options);
  return { lines, token: /_note (\S+)/.exec(lines)?.[1] ?? token };
}

describe.each(Object.keys(SHELLS))("in %s", (shell) => {
  test.skipIf(lacks(shell))("values come with the folder, and go with it and with the lock", async () => {
    const values = { TOKEN: "s3cret-token", AWKWARD, EMPTY: "", WORD: "plain", OLD: "new" };
    const box = await sandbox().unlocked({
      ...values,
      PROMPT_COMMAND: "touch ran",
      LD_PRELOAD: "x",
      NODE_OPTIONS: "x",
    });
    const { enter, variables } = await openShell(box, shell, { OLD: "old one" });

    expect(await enter(`cd ${box.dir}`)).toContain(".env.vault is not allowed to set variables. Run `env-vault allow`");
    expect(await variables()).not.toHaveProperty("TOKEN");
    await enter(SHELLS[shell].trace);
    const loading = await enter("env-vault allow");
    expect(loading).toContain("Loaded 5 variables from .env.vault");
    expect(loading).toContain("Skipped LD_PRELOAD: it can make a shell or a loader run code");
    expect(loading).not.toContain("s3cret");
    const loaded = await variables();
    expect(loaded).toMatchObject(values);
    expect(Object.keys(loaded).filter((name) => /PROMPT_COMMAND|LD_PRELOAD|NODE_OPTIONS/.test(name))).toEqual([]);
    await enter(`set >${box.root}/all`);
    expect(box.read(join(box.root, "all")).match(/s3cret-token/g)).toHaveLength(1);
    expect(await enter(`sh -c 'exit 7'\recho was ${SHELLS[shell].status}.`)).toContain("was 7.");

    expect(await enter("cd")).toContain("Unloaded");
    const outside = await variables();
    expect(outside.OLD).toBe("old one");
    expect(Object.keys(outside).filter((name) => /TOKEN|AWKWARD|EMPTY|env_vault/.test(name))).toEqual([]);

    // A shell that inherits the values takes them away too.
    await enter(`cd ${box.dir}`);
    const inner = await openShell(box, shell, await variables());
    expect(await inner.variables()).toMatchObject({ OLD: "old one" });
    expect(await inner.variables()).not.toHaveProperty("TOKEN");

    await box.ok(["set", "TOKEN"], { input: "second" });
    await enter("true");
    expect(await variables()).toMatchObject({ TOKEN: "second" });
    expect(await enter("env-vault lock")).toContain(".env.vault is locked");
    expect(await variables()).not.toHaveProperty("TOKEN");
    await enter("env-vault daemon stop");
    await box.unlock();
    await enter("true");
    expect(await variables()).toMatchObject({ TOKEN: "second", OLD: "new" });
    expect(() => box.read("ran")).toThrow("ENOENT");
  });
});

test("bash leaves alone a variable that would evaluate its value, and keeps the status for other prompts", async () => {
  const box = await sandbox().unlocked({ COUNT: "a[$(touch ran)]", MINE: "vault" });
  await box.ok(["allow"]);
  const { enter, variables } = await openShell(box, "bash", { PROMPT_COMMAND: "last=$?" });
  expect(await enter(`declare -i COUNT; MINE=own; cd ${box.dir}`)).toContain("Skipped COUNT: it is no plain variable");
  expect(await enter("sh -c 'exit 7'\recho saw $last.")).toContain("saw 7.");
  const strict = await enter("trap 'echo trap$?' ERR; set -e; sh -c 'exit 8' && :\recho saw $last.; set +e");
  expect([strict.includes("saw 8."), strict.includes("trap8")]).toEqual([true, false]);
  expect(await enter("cd\recho $MINE.")).toContain("own.");
  expect(await variables()).not.toHaveProperty("MINE");
  expect(() => box.read("ran")).toThrow("ENOENT");
});

test("an allowance outlasts a rotation, and passes neither to another vault nor to a new base", async () => {
  const box = await sandbox().unlocked({ A: "one" });
  await box.ok(["allow"]);
  await box.ok(["rotate"], { env: WITH_PASSPHRASE });
  expect((await prompt(box)).lines).toContain("_set A one");

  const other = join(box.root, "other.vault");
  await box.unlocked({ B: "two" }, ["-f", other]);
  await box.ok(["extend", other]);
  expect((await prompt(box)).lines).toMatch(/other.vault is not allowed/);
  await box.ok(["allow"]);
  expect((await prompt(box)).lines).toContain("_set B two");

  rmSync(box.vault);
  copyFileSync(other, box.vault);
  await box.unlock();
  const { lines } = await prompt(box);
  expect(lines).toContain(".env.vault is not the vault that you allowed");
  expect(lines).not.toContain("_set");
  await box.ok(["deny"]);
  expect((await prompt(box)).lines).not.toMatch(/_set|_say/);
});

test("a prompt reads only what has changed, never asks, and does not postpone the relock", async () => {
  const box = await sandbox().unlocked({ A: "one" });
  await box.ok(["allow"]);
  await box.ok(["set", "BRIEF", "--ttl", "4s"], { input: "soon" });
  await box.ok(["set", "MINE", "--local"], { input: "local" });
  const before = (await box.json(["status"])).timeLeftMs;
  const { lines, token } = await prompt(box);
  expect(lines).toContain("_set MINE local");
  const expired = await eventually(async () => {
    const next = await prompt(box, token);
    expect(next.lines + lines).toContain("Left out: BRIEF expired");
    return prompt(box);
  });
  expect(expired.lines).not.toContain("soon");
  const logged = box.read(join(box.state, "audit.log"));
  expect(logged).toContain('"client":"env-vault hook"');
  expect((await prompt(box, expired.token)).lines).toBe("");
  const isUnchanged = async (last) => (await box.run(["__hook", "unchanged", last])).code;
  expect([await isUnchanged(expired.token), await isUnchanged("0")]).toEqual([0, 1]);
  if (!lacksFront()) {
    const alone = await box.spawn(buildFront(), ["__hook", "bash", expired.token], { env: withoutNode(box) }).done;
    expect(alone).toMatchObject({ code: 0, stdout: "" });
  }
  expect(box.read(join(box.state, "audit.log"))).toBe(logged);
  expect((await box.json(["status"])).timeLeftMs).toBeLessThan(before);

  const askpass = box.write("ask", "#!/bin/sh\ntouch asked\n", 0o755);
  await box.ok(["unlock", "--confirm"], { env: { ...WITH_PASSPHRASE, ENV_VAULT_ASKPASS: askpass } });
  expect((await prompt(box, expired.token)).lines).toMatch(/_unload\n(?!.*_set).*--confirm, so it is not loaded/s);
});

test("the personal vault is no project's, and ENV_VAULT_ENV chooses an environment", async () => {
  const box = await sandbox().unlocked({ A: "personal" }, ["-g"]);
  await box.ok(["allow", "-g"]);
  expect((await prompt(box)).lines).not.toMatch(/_set|_say/);
  expect((await box.run(["allow"])).stderr).toContain("no project's vault");
  await box.unlocked({ A: "staged" }, ["-e", "staging"]);
  const env = { ENV_VAULT_ENV: "staging" };
  await box.ok(["allow"], { env });
  expect((await prompt(box, "0", { env })).lines).toContain("_set A staged");
  mkdirSync(join(box.root, "elsewhere"));
  expect((await prompt(box, "0", { env, cwd: join(box.root, "elsewhere") })).lines).not.toMatch(/_set|_say/);
});

test("what the hook has loaded does not show through run, nor win over the library", async () => {
  const box = await sandbox().unlocked({ KEY: "dev", ONLY_DEV: "dev", MINE: "dev", OLD: "dev" });
  await box.unlocked({ KEY: "production" }, ["-e", "production"]);
  await box.ok(["allow"]);
  const show = 'echo "$KEY,$ONLY_DEV,$MINE,$OLD"';
  const { stdout, stderr } = await box.shell(`export OLD=old; eval "$(env-vault hook bash)"; __env_vault_hook; MINE=mine
    for flag in "" --no-override; do env-vault run -e production $flag -- sh -c '${show}'; done
    env-vault run -e production -- bash -c 'eval "$(env-vault hook bash)"; __env_vault_hook; ${show}'
    ENV_VAULT_ENV=production node -r ${ROOT}/dist/config.cjs -p process.env.KEY`);
  expect(stdout).toBe(`${"production,,mine,old\n".repeat(3)}production\n`);
  expect(stderr).toContain("The hook is off here");
});
