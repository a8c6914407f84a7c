import { expect, test } from "vitest";
import { eventually, PASSPHRASE, sandbox, WITH_PASSPHRASE } from "../support/sandbox.js";

async function withAskpass() {
  const box = await sandbox().init({ A: "alpha value" });
  box.write("ask", `#!/bin/sh\n[ "$SSH_ASKPASS_PROMPT" = confirm ] && exit 1\necho '${PASSPHRASE}'\n`, 0o755);
  const env = { ENV_VAULT_ASKPASS: "./ask" };
  const unlock = async (...flags) => {
    const { stderr } = await box.run(["unlock", ...flags], { env: { ...WITH_PASSPHRASE, ...env } });
    return { ...(await box.json(["status"])), stderr };
  };
  return { box, env, unlock };
}

test("an unlock changes the terms that it names, and says that it kept the others", async () => {
  const { box, unlock } = await withAskpass();
  expect((await unlock("--confirm", "--max-lifetime", "1h")).stderr).not.toContain("earlier");
  const longer = await unlock("--timeout", "2h");
  expect(longer).toMatchObject({ confirm: true, timeoutMs: 7_200_000 });
  expect(longer.timeLeftMs).toBeLessThanOrEqual(3_600_000);
  expect(longer.stderr).toMatch(
    /after 2h idle, and in 1h at the latest\. Each read needs your confirmation\..*earlier/,
  );
  await box.ok(["lock"]);
  expect(await unlock()).toMatchObject({ confirm: true, timeoutMs: 7_200_000 });
  const free = await unlock("--no-confirm", "--max-lifetime", "never");
  expect(free).toMatchObject({ confirm: false, timeoutMs: 7_200_000 });
  expect(free.timeLeftMs).toBeGreaterThan(3_600_000);
  await box.ok(["config", "set", "timeout", "10m"]);
  expect(await unlock()).toMatchObject({ confirm: false, timeoutMs: 600_000 });
});

test("the unlock that a read makes after an idle lock still confirms", async () => {
  const { box, env, unlock } = await withAskpass();
  await unlock("--confirm", "--timeout", "1s");
  await eventually(async () => expect((await box.json(["status"])).locked).toBe(true));
  const read = await box.run(["get", "A"], { env });
  expect(read).toMatchObject({ stdout: "", stderr: expect.stringContaining("Each read needs your confirmation") });
  expect(read.code).not.toBe(0);
});

test("a wrong passphrase changes no term", async () => {
  const { box, unlock } = await withAskpass();
  await unlock("--confirm");
  expect((await box.run(["unlock", "--no-confirm"], { env: { ENV_VAULT_PASSPHRASE: "wrong" } })).code).toBe(5);
  expect(await unlock()).toMatchObject({ confirm: true });
});

test("the confirm setting outlasts the daemon, and needs a program to ask with", async () => {
  const { box, unlock } = await withAskpass();
  expect((await box.run(["config", "set", "confirm", "maybe"])).code).toBe(2);
  await box.ok(["config", "set", "confirm", "on"]);
  expect(await box.run(["unlock"], { env: WITH_PASSPHRASE })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("The confirm setting needs a program"),
  });
  expect(await unlock()).toMatchObject({ confirm: true });
  expect(await unlock("--no-confirm")).toMatchObject({ confirm: false });
  await box.ok(["daemon", "stop"]);
  expect(await unlock()).toMatchObject({ confirm: true });
});
