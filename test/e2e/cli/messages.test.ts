import { chmodSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { loadEnv, openVault } from "../../../src/client/index.js";
import { lacks } from "../../support/programs.js";
import { PASSPHRASE, sandbox, WITH_PASSPHRASE } from "../../support/sandbox.js";
import { newIdentity, scratchVault } from "../../vault/scratch.js";

const vaultIn = (box, secrets, more) => scratchVault(secrets, { path: box.vault, passphrase: PASSPHRASE, ...more });

test("an empty credential is named, in place of the advice to unlock", async () => {
  const box = sandbox({ ENV_VAULT_IDENTITY: "" }).enter();
  await vaultIn(box, { A: "1" });
  const named = /^(?!.*env-vault unlock).*ENV_VAULT_IDENTITY is set, but empty/;
  for (const args of [["get", "A"], ["run", "--", "true"], ["export", "--no-daemon"], ["unlock"]])
    expect(await box.run(args)).toMatchObject({ code: 3, stderr: expect.stringMatching(named) });
  await expect(loadEnv({ file: box.vault })).rejects.toThrow(named);
  await expect(openVault({ file: box.vault })).rejects.toThrow(named);
  vi.stubEnv("ENV_VAULT_PASSPHRASE", "");
  await expect(openVault({ file: box.vault })).rejects.toThrow("and ENV_VAULT_PASSPHRASE are set, but empty");
  expect(await box.ok(["get", "A"], { env: WITH_PASSPHRASE })).toBe("1");
});

test.skipIf(process.platform === "win32")("whoever is no recipient hears how to become one", async () => {
  const box = sandbox();
  await vaultIn(box, { A: "1" }, { recipients: [(await newIdentity("ci")).holder] });
  await vaultIn(box, { A: "1" }, { path: join(box.dir, "solo.vault") });
  const env = { ENV_VAULT_ASKPASS: box.write("askpass", `#!/bin/sh\necho '${PASSPHRASE}'\n`, 0o755) };
  const get = (...flags) => box.run(["get", "A", "--no-daemon", ...flags], { env });
  expect(await get()).toMatchObject({ stdout: "1", stderr: expect.stringMatching(/identity new.*recipients add/) });
  expect(await get("-f", "solo.vault")).toMatchObject({ stdout: "1", stderr: "" });
  await box.ok(["init", "-f", "team.vault", "--recipient", (await newIdentity()).holder.recipient]);
  expect((await box.run(["set", "A", "-f", "team.vault"], { env })).stderr).toMatch(/identity new.*recipients add/);
  await box.ok(["identity", "new"]);
  expect((await get()).stderr).toMatch(/not a recipient.*recipients add/);
});

test.skipIf(lacks("git"))("doctor accepts the mode that git gives a vault, unless anyone can write to it", async () => {
  const box = sandbox();
  await vaultIn(box, {});
  await box.shell("git init -q && git add .env.vault && rm .env.vault && umask 022 && git checkout .env.vault");
  const status = async () => (await box.json(["doctor"])).checks.find(({ id }) => id === "vault").status;
  expect(await status()).toBe("ok");
  chmodSync(box.vault, 0o666);
  expect(await status()).toBe("problem");
});

test("a vault that is still unlocked is rescued from a forgotten passphrase by a new recipient", async () => {
  const box = sandbox();
  await vaultIn(box, { A: "1" });
  await box.unlock();
  const steps = `env-vault identity new -o rescue.key &&
    env-vault recipients add "$(env-vault identity show --identity rescue.key)" --name rescue &&
    env-vault change-password --identity rescue.key && env-vault recipients remove rescue`;
  const fresh = "walnut heron copper lantern";
  expect(await box.shell(steps, { env: { ENV_VAULT_NEW_PASSPHRASE: fresh } })).toMatchObject({ code: 0 });
  expect(await box.ok(["get", "A", "--no-daemon"], { env: { ENV_VAULT_PASSPHRASE: fresh } })).toBe("1");
});

test("set --from-file keeps the newline after a single line, and says so", async () => {
  const box = sandbox(WITH_PASSPHRASE);
  const vault = await vaultIn(box, {});
  const warns = async (content, ...flags) => {
    const { stderr } = await box.run(["set", "A", "--from-file", box.write("file", content), ...flags]);
    expect(vault.values()).toEqual({ A: content });
    return stderr.includes("final newline");
  };
  expect([await warns("hush\n"), await warns("hush\r\n")]).toEqual([true, true]);
  expect([await warns("hush"), await warns("a\nb\n"), await warns("hush\n", "--raw")]).toEqual([false, false, false]);
});

test("copy brings the expiry, note and mark of an equal value with --overwrite, and otherwise warns", async () => {
  const box = sandbox(WITH_PASSPHRASE);
  const from = await vaultIn(box, { KEY: "k", REPLACED: "new", KEPT: "k" });
  const to = await vaultIn(box, { DATED: "d", PORT: "1" }, { path: join(box.dir, "to.vault") });
  const [expires, note] = ["2999-01-01T00:00:00.000Z", "why"];
  await from.set("DATED", "d", { expires, note });
  await from.set("PORT", "1", { secret: false });
  await to.set("KEY", "k", { secret: false });
  await to.set("REPLACED", "old", { secret: false });
  await to.set("KEPT", "k", { expires, note });
  const before = box.read(to.path);
  expect((await box.run(["copy", "DATED", "KE*", "PORT", "--to-file", to.path])).stderr).toMatch(
    /same there: KEPT\n.*warning: .*DATED, KEY, PORT\. Pass --overwrite/,
  );
  expect(box.read(to.path)).toBe(before);
  await box.ok(["copy", "*", "--to-file", to.path, "--overwrite"]);
  const listed = await box.json(["list", "--long", "-f", to.path]);
  expect(listed.map(({ name, version, expires, note, secret }) => ({ name, version, expires, note, secret }))).toEqual([
    { name: "DATED", version: 1, expires, note },
    { name: "KEPT", version: 1, expires, note },
    { name: "KEY", version: 1 },
    { name: "PORT", version: 1, secret: false },
    { name: "REPLACED", version: 2 },
  ]);
});
