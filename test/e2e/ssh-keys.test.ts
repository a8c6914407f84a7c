import { execFileSync } from "node:child_process";
import { chmodSync, rmSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { describe, expect, test } from "vitest";
import { openIdentity } from "../../src/client/unlocking/key-sources.js";
import { unwrapKey, wrapKey } from "../../src/vault/keys/age.js";
import { slotOf, sshKey } from "../support/keys.js";
import { library, project } from "../support/library.js";
import { lacks } from "../support/programs.js";
import { PASSPHRASE, sandbox, WITH_PASSPHRASE } from "../support/sandbox.js";
import { conflicted, diverge, repository } from "../support/team.js";

const failing = (code, text) => ({ code, stderr: expect.stringContaining(text) });
const open = (identity, passphrase) => openIdentity(identity, { vault: "it" }, { passphrase });

describe.skipIf(lacks("age", "ssh-keygen"))("SSH keys", () => {
  test("the real age opens what we wrap, and we open what it makes, for each kind of key file", async () => {
    const box = sandbox();
    const secret = Buffer.alloc(32, 7);
    const kinds = [["ed25519"], ["rsa"], ["rsa", "-m", "PEM"], ["rsa", "-m", "PKCS8"]];
    for (const [at, [type, ...flags]] of kinds.entries()) {
      const key = sshKey(box, `key${at}`, { type, flags });
      const input = Buffer.from((await wrapKey(secret, [key.recipient]))[0], "base64");
      expect(execFileSync("age", ["-d", "-i", key.file], { input })).toEqual(secret);
      const theirs = execFileSync("age", ["-R", key.pub], { input: secret }).toString("base64");
      const opens = async (...given) => Buffer.from((await unwrapKey(theirs, await open(...given))).bytes);
      expect(await opens(key.text)).toEqual(secret);
      expect(await opens(Buffer.from(`\ufeff${key.text.replaceAll("\n", "\r\n")}`, "utf16le"))).toEqual(secret);
      expect(await opens(key.text.replaceAll("\n", "\\n"))).toEqual(secret);
      for (const cut of [key.text.slice(0, 200), key.text.replace(/(\n.*){2}(?=\n-----END)/, "")])
        await expect(open(cut)).rejects.toMatchObject({ code: "INVALID", message: expect.stringMatching(/cut short/) });

      execFileSync("ssh-keygen", ["-qp", "-a", "1", "-P", "", "-N", "pässword", "-f", key.file, ...flags]);
      expect(await opens(box.read(key.file), "pässword")).toEqual(secret);
      for (const wrong of ["wrong", ""])
        await expect(open(box.read(key.file), wrong)).rejects.toMatchObject({ code: "DENIED" });
      await expect(open(box.read(key.file))).rejects.toMatchObject({ code: "LOCKED" });
    }
    const rare = sshKey(box, "rare", { passphrase: "12345", flags: ["-Z", "chacha20-poly1305@openssh.com"] });
    await expect(open(rare.text, "12345")).rejects.toThrow("ssh-keygen -p -Z");
    await expect(open(rare.line)).rejects.toThrow("public half");
    await expect(open(sshKey(box, "ecdsa", { type: "ecdsa" }).text)).rejects.toThrow("only Ed25519 and RSA");
  });

  test("a public key that is cut, mislabelled, padded or of low order gets no key", async () => {
    const { recipient } = sshKey(sandbox(), "key");
    const wire = Buffer.from(recipient.split(" ")[1], "base64");
    const neutral = Buffer.concat([wire.subarray(0, -32), Buffer.alloc(32).fill(1, 0, 1)]);
    const lowOrder = Buffer.concat([wire.subarray(0, -32), Buffer.alloc(32)]);
    const others = [neutral, lowOrder, Buffer.concat([wire, Buffer.alloc(3)])];
    const texts = others.map((bytes) => `ssh-ed25519 ${bytes.toString("base64")}`);
    for (const wrong of [recipient.slice(0, -4), recipient.replace("ed25519", "rsa"), `${recipient}=`, ...texts])
      await expect(wrapKey(new Uint8Array(32), [wrong]), wrong).rejects.toMatchObject({ code: "INVALID" });
  });

  test("keys are added as text, as a file and as a list, under their comments, and others are skipped", async () => {
    const box = await repository({ A: "value" });
    const first = sshKey(box, "first", { comment: "dev@laptop" });
    const rsa = sshKey(box, "rsa", { type: "rsa", comment: "dev@laptop" });
    const [one, two, three] = ["one", "two", "three"].map((name) => sshKey(box, name));
    const ecdsa = sshKey(box, "ecdsa", { type: "ecdsa", comment: "old" });
    const short = sshKey(box, "short", { type: "rsa", flags: ["-b", "1024"] });
    await box.ok(["unlock"]);
    expect((await box.run(["recipients", "add", first.line, rsa.pub])).stderr).toContain("is now in format 2");
    const fido = "sk-ssh-ed25519@openssh.com AAAAGnNrLXNzaC1lZDI1NTE5QG9wZW5zc2guY29t";
    const input = ["# keys", one.line, ecdsa.line, "", short.line, fido, two.line, one.line].join("\r\n");
    const fromList = ["recipients", "add", "--from-file", "-", "--name", "friend"];
    const { code, stderr } = await box.run(fromList, { input });
    expect(code, stderr).toBe(0);
    expect(stderr).toMatch(/Skipped ecdsa-sha2-nistp256 .*\(old\): age encrypts only/);
    expect(stderr).toMatch(/Skipped ssh-rsa .*1024 bits/);
    expect(stderr).toMatch(/Skipped sk-ssh-ed25519.*cannot decrypt/);
    expect((await box.run(fromList, { input: `${input}\n${three.line}` })).stderr).toContain("friend-2 is already in");
    const names = ["dev@laptop", "dev@laptop-2", "friend", "friend-2", "friend-3"];
    expect(await box.ways()).toEqual([box.recipient, ...names]);
    for (const { file, recipient } of [first, rsa])
      expect(execFileSync("age", ["-d", "-i", file], { input: slotOf(box, recipient) })).toHaveLength(32);

    const [before, fresh] = [box.read(box.vault), sshKey(box, "fresh")];
    const body = fresh.text.split("\n").slice(1, -2).join("");
    const refusals = [
      [["add", ecdsa.pub], "No key is left"],
      [["add", first.pub], "already a recipient"],
      [["add", ...fresh.line.split(" ")], "quotes"],
      [["add", "--from-file", "-"], "Line 2 of stdin", `${fresh.line}\nNot Found`],
      [["add", "--from-file", "-"], "Line 1 of stdin", `command="backup" ${fresh.line}`],
      [["add", "--from-file", "-"], "holds no key"],
      [["add", fresh.file], "holds a private key"],
      [["add", fresh.text], "private key"],
      [["add", "--", fresh.text], "private identity"],
      [["remove", "--", fresh.text], "no such recipient"],
      [["remove", body], "no such recipient"],
    ];
    for (const [args, text, input] of refusals) {
      const result = await box.run(["recipients", ...args], { input });
      expect(result, text).toMatchObject(failing(2, text));
      expect(result.stderr).not.toContain(body.slice(0, 30));
    }
    expect(box.read(box.vault)).toBe(before);
    const audit = await box.ok(["audit", "--json"]);
    expect(audit).toContain(first.recipient);
    expect(audit).not.toContain(body.slice(0, 30));

    expect(await box.run(["export", "-o", fresh.file])).toMatchObject(failing(2, "an SSH private key"));
    const pem = sshKey(box, join(box.home, ".ssh/id_rsa"), { type: "rsa", flags: ["-m", "PEM"] });
    expect(await box.run(["export", "-o", pem.file])).toMatchObject(failing(2, "an SSH private key"));
    expect((await box.run(["recipients", "remove", "friend"])).stderr).toContain("friend-2, friend-3 can still open");
    await box.ok(["recipients", "remove", rsa.pub, first.line]);
    await box.ok(["lock"]);
    expect(await box.run(["get", "A", "--identity", rsa.file])).toMatchObject(failing(5, "not a recipient"));
    expect(await box.ok(["get", "A"], { env: { ENV_VAULT_IDENTITY: two.text } })).toBe("value");
    await box.as(["recipients", "remove", "friend-2", "friend-3"]);
    expect(JSON.parse(box.read(box.vault)).version).toBe(1);
  });

  test("unlock finds the key in ~/.ssh, asks for its passphrase alone, and doctor checks it", async () => {
    const box = sandbox();
    const at = (name) => join(box.home, ".ssh", name);
    const stranger = sshKey(box, at("id_ed25519"), { passphrase: "another" });
    const mine = sshKey(box, at("work"), { passphrase: PASSPHRASE, comment: "me" });
    execFileSync("mkfifo", [at("pipe")]);
    await box.ok(["init", "--recipient", mine.pub]);
    rmSync(mine.pub);
    expect(await box.json(["recipients", "list"])).toEqual([{ type: "age", recipient: mine.recipient, name: "me" }]);
    expect(await box.ok(["identity", "show", "--identity", mine.file])).toBe(`${mine.recipient}\n`);
    expect(await box.run(["unlock", "--identity", stranger.file])).toMatchObject(failing(5, "not a recipient"));
    await box.ok(["identity", "new"]);
    const unlock = box.terminal(["unlock"]);
    await unlock.answer("Passphrase for ~/.ssh/work", "wrong");
    await unlock.answer("Wrong passphrase", PASSPHRASE);
    expect(await unlock.done).toMatchObject({ code: 0, screen: expect.not.stringContaining("warning") });
    await box.ok(["set", "A"], { input: "value" });
    await box.ok(["lock"]);
    expect((await box.run(["get", "A"])).code).toBe(3);
    chmodSync(mine.file, 0o644);
    const { checks } = await box.json(["doctor"]);
    expect(checks.find(({ id }) => id === "identity")).toMatchObject({
      status: "problem",
      detail: expect.stringContaining("work has mode"),
    });

    const moved = box.write("moved", mine.text, 0o600);
    rmSync(mine.file);
    await box.ok(["config", "set", "identity", moved]);
    await box.ok(["unlock"], { env: WITH_PASSPHRASE });
    expect(await box.ok(["get", "A"])).toBe("value");
  });

  test("a merge asks about an SSH key that missed a rotation, and trust names one in a swapped vault", async () => {
    const box = await repository({ A: "value" });
    const key = sshKey(box, join(box.home, "newcomer"), { comment: "newcomer" });
    await diverge(
      box,
      () => box.as(["rotate"]),
      () => box.as(["recipients", "add", key.pub]),
    );
    expect(await conflicted(box)).toContain(`newcomer (${key.recipient})`);
    await box.as(["resolve", "--admit", key.line, "--ours"]);
    expect(await box.ok(["get", "A", "--identity", key.file])).toBe("value");

    const other = sandbox();
    await other.ok(["init", "--from-file", "-"], { input: `${key.line}\n` });
    box.write(box.vault, other.read(other.vault));
    expect(await box.run(["get", "A", "--identity", key.file])).toMatchObject(failing(5, "has been replaced"));
    expect((await box.run(["trust", "--identity", key.file])).stderr).toContain("as before: newcomer");
  });

  test("the library takes SSH keys, also inside an application's ES module bundle", async () => {
    const box = await project();
    const key = sshKey(box, "key", { type: "rsa", comment: "deploy", passphrase: PASSPHRASE });
    const vault = await library.createVault({ cwd: box.dir, recipients: [`${key.line}\n`] });
    await vault.set("A", "value");
    await vault.close();
    expect(await box.ok(["recipients", "list"])).toMatch(/^deploy +ssh-rsa /);
    const code = 'import { loadEnv } from "env-vault"; await loadEnv(); console.log(process.env.A);';
    const outfile = join(box.root, "app.mjs");
    await build({ entryPoints: [box.write("app.js", code)], bundle: true, platform: "node", format: "esm", outfile });
    const env = { ENV_VAULT_IDENTITY: key.text, ...WITH_PASSPHRASE };
    expect(await box.spawn(process.execPath, [outfile], { env }).done).toMatchObject({ stdout: "value\n", stderr: "" });
  });
});
