import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { lacks } from "../../support/programs.js";
import { BIN, eventually, PASSPHRASE, ROOT, sandbox } from "../../support/sandbox.js";

const inShell = (box, script) => box.terminal(["-c", script], { program: "sh" });
const prompts = (screen) => screen.match(/Passphrase for/g)?.length;

test("of several commands that find a vault locked, one asks at the terminal and all go on", async () => {
  const box = await sandbox().init({ A: "alpha" });
  await box.ok(["init", "-e", "p", "--extends", "default"], { env: { ENV_VAULT_PASSPHRASE: PASSPHRASE } });
  const terminal = inShell(
    box,
    "env-vault get A -e p | env-vault run -e p -- cat | env-vault run -e p -- tr a-z A-Z | env-vault run -e p -- cat",
  );
  await terminal.answer("Passphrase for", PASSPHRASE);
  const { code, screen } = await terminal.done;
  expect([code, prompts(screen)]).toEqual([0, 1]);
  expect(screen).toContain("ALPHA");
});

test("commands on different vaults ask one after the other, and no keystroke goes astray", async () => {
  const box = await sandbox().init({ A: "alpha" });
  await box.init({ B: "beta" }, ["-e", "other"]);
  const terminal = inShell(box, `env-vault get A | env-vault run -e other -- sh -c 'echo "$(cat)-$B"'`);
  for (const _ of [1, 2]) await terminal.answer("Passphrase for", PASSPHRASE);
  const { screen } = await terminal.done;
  expect(screen).toContain("alpha-beta");
  expect(screen).not.toContain("Wrong");
});

test("one asks through askpass too, and after a refusal the next does", async () => {
  const box = await sandbox().init({ A: "alpha" });
  const script = `#!/bin/sh\necho >> asked\nsleep 1\n[ $(wc -l < asked) -gt 1 ] && echo '${PASSPHRASE}'\n`;
  const env = { ENV_VAULT_ASKPASS: box.write("ask", script, 0o755) };
  const results = await Promise.all([1, 2, 3, 4].map(() => box.run(["get", "A"], { env })));
  expect(results.map(({ code, stdout }) => `${code}${stdout}`).sort()).toEqual(["0alpha", "0alpha", "0alpha", "3"]);
  expect(box.read("asked")).toBe("\n\n");
});

test("when the one that asks is killed, the next asks, and the terminal ends as it began", async () => {
  const box = await sandbox().init({ A: "alpha" });
  const first = `sh -c 'echo $$ > pid; exec "${process.execPath}" "${BIN}" get A'`;
  const second = "{ until [ -e go ]; do sleep 0.05; done; env-vault get A; }";
  const terminal = inShell(box, `stty -g > before; ${first} | ${second}; stty -g > after`);
  await terminal.sees("Passphrase for");
  box.write("go", "");
  process.kill(Number(box.read("pid")), "SIGKILL");
  await terminal.answer("Passphrase for", PASSPHRASE);
  expect((await terminal.done).screen).toContain("alpha");
  expect(box.read("after")).toBe(box.read("before"));
});

test("a command in another terminal says what it waits for, and goes on when that is answered", async () => {
  const box = await sandbox().init({ A: "alpha" });
  const asking = box.terminal(["get", "A"]);
  await asking.sees("Passphrase for");
  const waiting = box.terminal(["get", "A"]);
  await waiting.sees("Waiting for another command");
  asking.type(`${PASSPHRASE}\r`);
  expect(await waiting.done).toMatchObject({ code: 0, screen: expect.stringContaining("alpha") });
  expect(prompts(waiting.screen())).toBeUndefined();
});

for (const [program, ...args] of [
  ["bash", "--norc"],
  ["zsh", "-f"],
]) {
  test.skipIf(lacks(program))(
    `in ${program}, a command that cannot read the terminal exits 3, and the Docker recipe stops`,
    async () => {
      const box = await sandbox().init({ A: "alpha" });
      const [recipe] = /^\(.*--format docker.*$/m.exec(readFileSync(join(ROOT, "docs/recipes.md"), "utf8"));
      box.write("../bin/docker", '#!/bin/sh\ncat "$3" > started\n', 0o755);
      const terminal = box.terminal([...args, "-i"], { program });
      terminal.type('cat <(env-vault export; echo "code=$?")\r');
      await terminal.sees("is locked. Run `env-vault unlock`.");
      await terminal.sees("code=3");
      terminal.type(`${recipe}; echo "ended=$?"\r`);
      await terminal.sees("Passphrase for");
      terminal.type("\x04");
      await terminal.sees("ended=1");
      expect(existsSync(join(box.dir, "started"))).toBe(false);
      terminal.type(`${recipe}\r`);
      await terminal.answer("Passphrase for", PASSPHRASE);
      await eventually(() => expect(box.read("started")).toBe("A=alpha\n"));
    },
  );
}
