import { describe, expect, test } from "vitest";
import { KEYRING_PROGRAMS, startBus, startKeyring } from "../support/keyring.js";
import { lacks } from "../support/programs.js";
import { PASSPHRASE, sandbox, WITH_PASSPHRASE } from "../support/sandbox.js";

const state = async (box) => (await box.json(["keychain", "status"])).state;

async function enabled() {
  const box = await sandbox().init({ API_KEY: "sk_test_1" });
  const bus = await startBus(box);
  const keyring = await startKeyring(box);
  await box.ok(["keychain", "enable"], { env: WITH_PASSPHRASE });
  return { box, bus, keyring };
}

/** Unlocks at a terminal, where `reason` has to be given before the passphrase is asked for. */
async function expectFallBack(box, reason, env = {}) {
  const unlock = box.terminal(["unlock"], { env });
  await unlock.sees(reason);
  await unlock.answer("Passphrase for", PASSPHRASE);
  expect((await unlock.done).code).toBe(0);
  expect(await box.ok(["get", "API_KEY"])).toBe("sk_test_1");
  await box.ok(["lock"]);
}

describe.skipIf(lacks(...KEYRING_PROGRAMS))("with gnome-keyring", () => {
  test("unlock needs no passphrase until the keychain is disabled, but a script's get still exits 3", async () => {
    const { box, keyring } = await enabled();
    expect(await keyring.stored()).toMatch(/^[0-9a-f]{64}$/);
    expect(await box.json(["keychain", "status"])).toMatchObject({ enabled: true, store: "system", state: "ready" });
    expect(await box.run(["get", "API_KEY"])).toMatchObject({ code: 3, stdout: "" });
    await box.ok(["unlock"]);
    expect(await box.ok(["get", "API_KEY"])).toBe("sk_test_1");
    await box.ok(["lock"]);
    expect(await box.run(["get", "API_KEY"])).toMatchObject({ code: 3, stdout: "" });
    expect((await box.run(["unlock"], { env: { ENV_VAULT_PASSPHRASE: "wrong" } })).code).toBe(5);
    expect((await box.terminal(["get", "API_KEY"]).done).screen).toContain("sk_test_1");
    await box.ok(["lock"]);

    await box.ok(["keychain", "disable"]);
    expect(await keyring.stored()).toBe("");
    expect(await state(box)).toBe("disabled");
    expect((await box.run(["unlock"])).code).toBe(3);
    expect((await box.run(["keychain", "enable"], { env: { ENV_VAULT_PASSPHRASE: "wrong" } })).code).toBe(5);
    expect(await keyring.stored()).toBe("");
  });

  test("each new master key replaces the entry", async () => {
    const { box, keyring } = await enabled();
    const seen = new Set([await keyring.stored()]);
    const env = { ...WITH_PASSPHRASE, ENV_VAULT_NEW_PASSPHRASE: PASSPHRASE };
    for (const [args, options] of [
      [["change-password"], { env }],
      [["rotate"]],
      [["rotate", "--no-daemon"], { env }],
    ]) {
      await box.ok(args, options);
      seen.add(await keyring.stored());
      await box.ok(["lock"]);
      await box.ok(["unlock"]);
    }
    expect(seen.size).toBe(4);
  });

  test("an unlock of the file from before a rotation leaves the newer key in the entry", async () => {
    const { box, keyring } = await enabled();
    const older = box.read(box.vault);
    await box.ok(["rotate"], { env: WITH_PASSPHRASE });
    const [newer, key] = [box.read(box.vault), await keyring.stored()];
    box.write(box.vault, older);
    await expectFallBack(box, "the key of another branch");
    expect(await keyring.stored()).toBe(key);
    box.write(box.vault, newer);
    await box.ok(["unlock"]);
  });

  test("a stale or missing key falls back to the passphrase, which mends the entry", async () => {
    const { box, keyring } = await enabled();
    const elsewhere = { ...WITH_PASSPHRASE, XDG_CONFIG_HOME: `${box.root}/another-machine` };
    await box.ok(["rotate", "--no-daemon"], { env: elsewhere });
    expect(await state(box)).toBe("stale");
    await expectFallBack(box, "outdated key");
    expect(await state(box)).toBe("ready");

    await keyring.clear();
    expect(await state(box)).toBe("missing");
    await expectFallBack(box, "no longer has the key");
    expect(await state(box)).toBe("ready");
  });

  test("an absent, hanging or locked keychain falls back to the passphrase with the reason", async () => {
    const { box, bus, keyring } = await enabled();
    await expectFallBack(box, "is not running", { DBUS_SESSION_BUS_ADDRESS: `unix:path=${box.root}/no-bus` });

    keyring.daemon.kill("SIGSTOP");
    await expectFallBack(box, "no answer");
    keyring.daemon.kill("SIGCONT");
    // The library has a time limit of its own for the service, but none for the bus.
    bus.kill("SIGSTOP");
    await expectFallBack(box, "no answer in");
    bus.kill("SIGCONT");

    await keyring.lock();
    await expectFallBack(box, "it is locked");
    expect(await box.run(["unlock"])).toMatchObject({ code: 3, stderr: expect.stringContaining("it is locked") });
    const { checks } = await box.json(["doctor"]);
    expect(checks).toContainEqual(expect.objectContaining({ id: "keychain", status: "warning" }));
    // Otherwise the key would stay there, forgotten.
    expect((await box.run(["keychain", "disable"])).code).toBe(1);
    expect(await state(box)).toBe("unavailable");
    const rotated = await box.run(["rotate"], { env: WITH_PASSPHRASE });
    expect(rotated).toMatchObject({ code: 0, stderr: expect.stringContaining("keychain") });
  });

  test("the kernel keyring is used only when it is asked for by name", async () => {
    const box = await sandbox().init({ API_KEY: "sk_test_1" });
    await startBus(box);
    const refused = await box.run(["keychain", "enable"], { env: WITH_PASSPHRASE });
    expect(refused).toMatchObject({ code: 1, stderr: expect.stringMatching(/Secret Service.*--store keyutils/) });
    expect(await state(box)).toBe("disabled");
    expect((await box.run(["unlock"])).code).toBe(3);
  });
});
