import { statSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { checksumOf } from "../../src/vault/file/format.js";
import { lacks } from "../support/programs.js";
import { PASSPHRASE, sandbox, WITH_PASSPHRASE } from "../support/sandbox.js";
import { member } from "../support/team.js";

const failing = (code, text) => ({ code, stderr: expect.stringContaining(text) });

async function withVault(values) {
  const box = await member({ keyless: true });
  await box.ok(["init", "--recipient", box.recipient]);
  await box.store(values);
  return box;
}

describe.skipIf(lacks("age", "age-keygen"))("with the real age", () => {
  test("a key from age-keygen opens the vault by path, by text and as the default, and age opens its slot", async () => {
    const box = await sandbox().init({ A: "value" });
    await box.shell("age-keygen -o key.txt");
    const recipient = (await box.shell("age-keygen -y key.txt")).stdout.trim();
    await box.ok(["recipients", "add", recipient, "--name", "ci"], { env: WITH_PASSPHRASE });
    expect(await box.ok(["recipients", "list"])).toMatch(new RegExp(`^passphrase\nci +${recipient}\n$`));
    expect(await box.ok(["get", "A", "--identity", "key.txt"])).toBe("value");
    expect(await box.ok(["get", "A"], { env: { ENV_VAULT_IDENTITY: box.read("key.txt") } })).toBe("value");
    expect((await box.run(["get", "A"])).code).toBe(3);
    await box.ok(["config", "set", "identity", "key.txt"]);
    await box.ok(["unlock", "-f", box.vault], { cwd: box.home });
    expect(await box.ok(["get", "A"])).toBe("value");
    const input = Buffer.from(JSON.parse(box.read(".env.vault")).slots[1].wrapped, "base64");
    expect((await box.spawn("age", ["-d", "-i", "key.txt"], { input }).done).bytes).toHaveLength(32);
  });

  test("identity new makes a private, standard identity, as the default one, and never overwrites", async () => {
    const box = sandbox();
    const recipient = await box.ok(["identity", "new"]);
    const path = join(box.home, ".config/env-vault/identity.txt");
    expect(statSync(path).mode & 0o777).toBe(0o600);
    expect((await box.spawn("age-keygen", ["-y", path]).done).stdout).toBe(recipient);
    expect(await box.run(["identity", "new"])).toMatchObject(failing(1, "identity show"));
    expect(await box.ok(["identity", "show"])).toBe(recipient);
    await box.ok(["init", "--recipient", recipient.trim()]);
    await box.ok(["unlock"]);
    const other = await box.ok(["identity", "new", "-o", "other.txt"]);
    expect((await box.shell("age-keygen -y other.txt")).stdout).toBe(other);
  });

  test("an identity that age or we put under a passphrase opens the vault", async () => {
    const box = await withVault({ A: "value" });
    const age = box.terminal(["-p", "-o", "key.age", box.identity], { program: "age" });
    await age.answer("Enter passphrase", PASSPHRASE);
    await age.answer("Confirm passphrase", PASSPHRASE);
    expect((await age.done).code).toBe(0);
    expect(await box.run(["get", "A", "--identity", "key.age"])).toMatchObject(failing(3, "encrypted"));
    expect(await box.ok(["get", "A", "--identity", "key.age"], { env: WITH_PASSPHRASE })).toBe("value");
    await box.shell("chmod 600 key.age && env-vault config set identity key.age");
    expect((await box.json(["doctor"])).checks).toContainEqual(
      expect.objectContaining({ id: "identity", status: "ok" }),
    );
    await box.ok(["config", "unset", "identity"]);

    const recipient = await box.ok(["identity", "new", "--protect"], { env: { ENV_VAULT_NEW_PASSPHRASE: PASSPHRASE } });
    await box.as(["recipients", "add", recipient]);
    const unlock = box.terminal(["unlock"]);
    await unlock.answer("Passphrase for your identity", PASSPHRASE);
    expect((await unlock.done).code).toBe(0);
  });
});

test("removal rotates, lists what to change and shuts the party out; the last way in stays", async () => {
  const box = await withVault({ A: "first", B: "b" });
  const leaver = await member({ keyless: true });
  await box.store({ A: "second" });
  await box.as(["recipients", "add", leaver.recipient]);
  await box.as(["unlock"]);
  const before = box.read(".env.vault");
  expect(await box.ok(["recipients", "remove", leaver.recipient.toUpperCase()])).toBe("A\nB\n");
  for (const sealed of before.match(/"value":"[^"]+"/g)) expect(box.read(".env.vault")).not.toContain(sealed);
  expect(await box.ok(["get", "A", "--at", "1"])).toBe("first");
  expect(await box.ok(["audit", "--json"])).toContain(`removed ${leaver.recipient}`);
  expect(await leaver.run(["get", "A", "-f", box.vault, "--identity", leaver.identity])).toMatchObject(
    failing(5, "not a recipient"),
  );
  expect(await box.run(["recipients", "remove", box.recipient])).toMatchObject(failing(2, "last way"));
  expect(await box.run(["recipients", "remove", "nobody"])).toMatchObject(failing(2, "no such recipient"));
});

test("a bad recipient is refused before any is added, and a private key is never repeated", async () => {
  const box = await withVault({ A: "a" });
  const { recipient, key } = await member({ keyless: true });
  await box.as(["unlock"]);
  const before = box.read(".env.vault");
  const mistyped = recipient.slice(0, -1) + (recipient.endsWith("q") ? "p" : "q");
  for (const wrong of [mistyped, key, recipient, box.recipient, "ssh-ed25519 AAAA"]) {
    const result = await box.run(["recipients", "add", recipient, wrong]);
    expect(result.code, wrong).toBe(2);
    expect(result.stderr.toUpperCase()).not.toContain(key);
  }
  expect((await box.run(["recipients", "remove", key])).stderr + (await box.ok(["audit", "--json"]))).not.toContain(
    key,
  );
  expect(box.read(".env.vault")).toBe(before);
});

test("a slot added by editing the file never receives a key", async () => {
  const box = await withVault({ A: "a" });
  const { recipient } = await member({ keyless: true });
  await box.as(["unlock"]);
  const document = JSON.parse(box.read(".env.vault"));
  document.slots.push({ type: "age", recipient, wrapped: document.slots[0].wrapped });
  const edited = JSON.stringify({ ...document, checksum: checksumOf(document) });
  box.write(".env.vault", edited);
  expect((await box.run(["rotate"])).code).toBe(6);
  expect((await box.run(["rotate", "--no-daemon", "--identity", box.identity])).code).toBe(6);
  expect(box.read(".env.vault")).toBe(edited);
});

test("a file that was rotated elsewhere locks the vault with the reason, and the passphrase still opens it", async () => {
  const box = await member({ keyless: true });
  await box.unlocked({ A: "a" });
  await box.ok(["recipients", "add", box.recipient]);
  await box.as(["rotate", "--no-daemon"]);
  expect(await box.run(["get", "A"])).toMatchObject(failing(3, "rotated"));
  expect(await box.json(["status"])).toMatchObject({ locked: true, reason: "rotated" });
  await box.unlock();
  expect(await box.ok(["get", "A"])).toBe("a");
});
