import { renameSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { lacksBrowser, openUi } from "../support/browser.js";
import { KEYRING_PROGRAMS, startBus, startKeyring } from "../support/keyring.js";
import { installPlugin, PIN, sshKey, tokenKey } from "../support/keys.js";
import { lacks } from "../support/programs.js";
import { PASSPHRASE, sandbox, WITH_PASSPHRASE } from "../support/sandbox.js";

describe.skipIf(lacksBrowser())("the lock, on the page", () => {
  test("it unlocks, follows locks made elsewhere, and keeps no value past one", async () => {
    const box = await sandbox().init({ KEY: "shown-value" });
    const { page, click, fill, sees, everything } = await openUi(box);
    await fill("Passphrase", "not the one");
    await click("Unlock");
    await sees("Wrong passphrase for .env.vault");
    await fill("Passphrase", PASSPHRASE);
    await page.keyboard.press("Enter");
    await sees(/Locks in \d:\d\d/);

    await click("Reveal KEY");
    await click("Edit KEY");
    await click("Reveal current value");
    await sees("Stored exactly");
    expect((await everything()).match(/shown-value/g)).toHaveLength(2);
    await box.ok(["lock"]);
    await sees("This vault is locked");
    expect(await everything()).not.toMatch(new RegExp(`shown-value|${PASSPHRASE}`));

    await box.unlock();
    await click("Reveal KEY");
    await sees("shown-value");
    process.kill(await box.daemonPid(), "SIGKILL");
    await sees("This vault is locked");
    await fill("Passphrase", PASSPHRASE);
    await click("Unlock");
    await click("Lock");
    await sees("This vault is locked");
    expect((await box.run(["get", "KEY"])).code).toBe(3);
  });

  test("an open tab does not postpone the relock", async () => {
    const box = await sandbox().init({ KEY: "x" });
    const { sees } = await openUi(box);
    await sees("This vault is locked");
    await box.unlock(["--timeout", "4s"]);
    await sees("It locked itself after a time without use");
  });

  test("a key file and an identity can be chosen, and a given passphrase waits for a click", async () => {
    const box = sandbox();
    const keyFile = box.write("key.bin", Buffer.from(Array.from({ length: 64 }, (_, at) => 255 - at)), 0o600);
    await box.init({}, ["--key-file", keyFile]);
    await box.unlock(["--key-file", keyFile]);
    const { generateIdentity, identityToRecipient } = await import("age-encryption");
    const identity = await generateIdentity();
    await box.ok(["recipients", "add", await identityToRecipient(identity)]);
    await box.ok(["lock"]);

    const { page, click, fill, sees, choose } = await openUi(box);
    await fill("Passphrase", PASSPHRASE);
    await click("Unlock");
    await sees("also needs its key file");
    await choose("Choose key file", keyFile);
    await sees("key.bin");
    await click("Unlock");
    await click("Lock");
    await page.getByRole("radio", { name: "Identity" }).check();
    await choose("Choose identity file", box.write("laptop.txt", `${identity}\n`, 0o600));
    await sees("laptop.txt");
    await click("Unlock");
    await click("Lock");
    await sees("This vault is locked");

    const given = await openUi(box, ["--key-file", keyFile], { env: WITH_PASSPHRASE });
    await given.click("Unlock with the given passphrase");
    await sees("No secrets yet");
  });

  test.skipIf(lacks("ssh-keygen"))("a key in ~/.ssh becomes a button, and a plugin gets its PIN", async () => {
    const box = sandbox();
    const [env, token, key] = [installPlugin(box), tokenKey(box), sshKey(box, `${box.home}/.ssh/id_ed25519`)];
    await box.ok(["init", "--recipient", key.pub, "--recipient", token.recipient], { env });
    const { click, fill, sees, choose } = await openUi(box, [], { env: { ...env, TOKEN_ASKS: "pin" } });
    await click("Unlock with your identity");
    await click("Lock");
    await choose("Choose identity file", token.file);
    await sees(token.recipient.slice(-8));
    await click("Unlock");
    await sees("Its plugin needs an answer");
    await fill("Its passphrase or PIN, if it has one", PIN);
    await click("Unlock");
    await sees("No secrets yet");
  });

  test.skipIf(lacks(...KEYRING_PROGRAMS))("the keychain unlocks at a click, and its failure is explained", async () => {
    const box = await sandbox().init();
    await startBus(box);
    await startKeyring(box);
    await box.ok(["keychain", "enable"], { env: WITH_PASSPHRASE });
    const cutOff = await openUi(box, [], { env: { DBUS_SESSION_BUS_ADDRESS: `unix:path=${box.root}/no-bus` } });
    await cutOff.click("Unlock with the keychain");
    expect(await cutOff.page.getByRole("alert").textContent()).toMatch(/Secret Service|keychain/);
    await (await openUi(box)).click("Unlock with the keychain");
    await cutOff.sees("No secrets yet");
  });

  test("a vault that is damaged or removed is explained, and comes back with its file", async () => {
    const box = await sandbox().unlocked({ KEY: "shown-value" });
    const good = box.read(".env.vault");
    const { click, sees, everything } = await openUi(box);
    await click("Reveal KEY");
    await sees("shown-value");
    box.write(".env.vault", good.slice(0, -40));
    await sees("This vault is damaged");
    expect(await everything()).not.toContain("shown-value");
    box.write(".env.vault", good);
    await click("Lock");
    await sees("This vault is locked");
    renameSync(box.vault, `${box.vault}.away`);
    await sees("The vault's file is gone");
    renameSync(`${box.vault}.away`, box.vault);
    await sees("This vault is locked");
  });

  test("a grant is shown read-only, until it ends", async () => {
    const box = await sandbox().unlocked({ GRANTED: "shown-value", WITHHELD: "x" });
    const { socket } = await box.json(["grant", "--only", "GRANTED"]);
    const { page, click, sees, everything } = await openUi(box, [], { env: { ENV_VAULT_SOCK: socket } });
    await click("Reveal GRANTED");
    await sees("shown-value");
    expect(await page.getByRole("button", { name: /^(Add|Import|Edit|Lock|Audit|Environments)/ }).count()).toBe(0);
    expect(await everything()).not.toContain("WITHHELD");
    await box.ok(["lock"]);
    await sees("This grant has ended");
    expect(await everything()).not.toContain("shown-value");
  });
});
