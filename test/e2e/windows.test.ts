// What Windows taught, as far as it holds on Unix too. scripts/ci/windows.mjs has the rest.
import { existsSync } from "node:fs";
import { join, relative } from "node:path";
import { expect, test, vi } from "vitest";
import { openBrowser } from "../../src/client/loopback/browser.js";
import { lacks } from "../support/programs.js";
import { eventually, PASSPHRASE, sandbox } from "../support/sandbox.js";

test.skipIf(lacks("git"))("no program of ours comes from the working folder, but the user's command may", async () => {
  const box = await sandbox().init({ KEY: "hush-hush" });
  for (const name of ["git", "mkfifo", "ask", "cat", "stty", "rm", "mine"]) {
    box.write(name, `#!/bin/sh\necho ${name} >> '${box.dir}/planted'\n`, 0o755);
  }
  box.write(join(box.root, "bin/ask"), `#!/bin/sh\necho '${PASSPHRASE}' | cat\n`, 0o755);
  await box.shell("git init -q && git add .env.vault");
  const env = { PATH: `.::${box.env.PATH}` };

  await box.ok(["unlock"], { env: { ...env, ENV_VAULT_ASKPASS: "ask" } });
  await box.ok(["scan", "--staged"], { env });
  await box.ok(["lock"]);
  const terminal = box.terminal(["unlock"], { env });
  await terminal.answer("Passphrase for", PASSPHRASE);
  expect((await terminal.done).code).toBe(0);
  await box.ok(["run", "--redact", "--", "mine"], { env });
  await box.ok(["run", "--", "mine"], { env });
  expect(box.read("planted")).toBe("mine\nmine\n");
});

test("a browser is not found through a relative entry of the PATH", async () => {
  const box = sandbox({ BROWSER: "absent:browser" }).enter();
  box.write("browser", `#!/bin/sh\n: > '${box.dir}/opened'\n`, 0o755);
  vi.stubEnv("PATH", relative(process.cwd(), box.dir));
  expect(await openBrowser("http://127.0.0.1:1/")).toBe(false);
  vi.stubEnv("PATH", box.dir);
  expect(await openBrowser("http://127.0.0.1:1/")).toBe(true);
  await eventually(() => expect(existsSync(join(box.dir, "opened"))).toBe(true));
});

test("a list that PowerShell has joined with spaces means what it did with commas", async () => {
  const box = await sandbox().unlocked({ A: "1", B: "2", C: "3" });
  await box.unlocked({ A: "over" }, ["-f", ".env.top.vault"]);
  expect(await box.ok(["export", "--only", "A B"])).toBe("A=1\nB=2\n");
  expect(await box.ok(["run", "-e", "default top", "--", "sh", "-c", "echo $A $B"])).toBe("over 2\n");
  expect((await box.run(["export", "--only", " "])).code).toBe(2);
  expect((await box.run(["export", "-e", "default,,top"])).code).toBe(2);
  const { stderr } = await box.run(["mcp", "--allow-run", "sh cat"]);
  expect(stderr).toMatch(/lists sh cat, which was not found.*PowerShell/s);
});
