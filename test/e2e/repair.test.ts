import { existsSync, readdirSync, readFileSync, rmSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { PASSPHRASE, sandbox, WITH_PASSPHRASE } from "../support/sandbox.js";
import { edited, scratchVault, sessionOn } from "../vault/scratch.js";

const asOwner = { env: WITH_PASSPHRASE };

async function project(secrets = { A: "value-a", B: "value-b" }) {
  const box = sandbox();
  const copies = join(box.state, "copies");
  const { key } = await scratchVault(secrets, { path: box.vault, passphrase: PASSPHRASE, copies });
  const kept = () => readdirSync(copies).flatMap((name) => (name.endsWith(".damaged") ? join(copies, name) : []));
  return { box, copies, kept, elsewhere: sessionOn(box.vault, key), whole: box.read(".env.vault") };
}

describe("repair", () => {
  test("restores a truncated vault with no prompt, and keeps the damaged file until the key changes", async () => {
    const { box, copies, kept, whole } = await project();
    await box.unlock();
    box.write(".env.vault", whole.slice(0, 500));
    expect(await box.run(["get", "A"])).toMatchObject({ code: 6, stderr: expect.stringContaining("env-vault repair") });

    expect((await box.run(["repair", "--dry-run"])).stderr).toContain("A repair would leave 2 secrets");
    expect([box.read(".env.vault"), kept()]).toEqual([whole.slice(0, 500), []]);

    expect(await box.run(["repair"])).toMatchObject({
      code: 0,
      stdout: "",
      stderr: expect.stringContaining("Repaired"),
    });
    expect(box.read(".env.vault")).toBe(whole);
    expect(await box.ok(["get", "A"])).toBe("value-a");
    expect(kept().map((path) => readFileSync(path, "utf8"))).toEqual([whole.slice(0, 500)]);
    expect([box.vault, ...kept()].map((path) => statSync(path).mode & 0o777)).toEqual([0o600, 0o600]);
    expect(readdirSync(box.dir)).toEqual([".env.vault"]);

    await box.ok(["rotate"]);
    expect(readdirSync(copies).map((name) => box.read(join(copies, name)))).toEqual([box.read(".env.vault")]);
  });

  test("asks for the passphrase to rescue what is newer than the copy, and names what it lost", async () => {
    const { box, elsewhere } = await project();
    await elsewhere.set("NEWER", "value-newer");
    await elsewhere.set("SPOILT", "value-spoilt");
    const damaged = box.read(".env.vault").replace(/("SPOILT".*"value":".{20}).*/s, "$1");
    box.write(".env.vault", damaged);
    expect(await box.run(["repair"])).toMatchObject({
      code: 3,
      stderr: expect.stringContaining("ENV_VAULT_PASSPHRASE"),
    });
    expect(await box.run(["repair"], { env: { ENV_VAULT_PASSPHRASE: "wrong" } })).toMatchObject({ code: 5 });
    expect(box.read(".env.vault")).toBe(damaged);

    const terminal = box.terminal(["repair"]);
    await terminal.answer("Passphrase for .env.vault:", PASSPHRASE);
    const { code, screen } = await terminal.done;
    expect(code).toBe(0);
    expect(screen).toContain("Rescued from the damaged file: NEWER\r\nCould not be saved: SPOILT\r\n");
    expect(screen).not.toContain("value-");
    expect(elsewhere.values()).toEqual({ A: "value-a", B: "value-b", NEWER: "value-newer" });
  });

  test("finds a change that only the key reveals, and brings back a deleted file", async () => {
    const { box, whole } = await project();
    const altered = edited(whole, (file) => file.entries.pop(), true);
    box.write(".env.vault", altered);
    await box.ok(["repair"], asOwner);
    expect(box.read(".env.vault")).toBe(whole);
    await box.unlock();
    box.write(".env.vault", altered);
    await box.ok(["repair"]);
    expect(box.read(".env.vault")).toBe(whole);
    rmSync(box.vault);
    await box.ok(["repair", "-f", ".env.vault"]);
    expect(box.read(".env.vault")).toBe(whole);
    expect(await box.run(["repair", "-f", "never.vault"])).toMatchObject({ code: 7 });
  });

  test("leaves alone a sound vault, another tool's file, a later format and conflict markers", async () => {
    const { box, kept, whole } = await project();
    for (const [content, code, says] of [
      [whole.replaceAll("\n", "\r\n"), 0, "is not damaged"],
      ["PASSWORD=hunter2\n", 6, "plain dotenv file"],
      ['{"format": "env-vault", "version": 3, "vault": "..."}', 6, "Upgrade env-vault"],
      [whole.replace(/^.*"name":"A".*\n/m, "<<<<<<< HEAD\n$&=======\n>>>>>>> other\n"), 6, "env-vault resolve"],
    ]) {
      box.write(".env.vault", content);
      expect(await box.run(["repair"], asOwner)).toMatchObject({ code, stderr: expect.stringContaining(says) });
      expect([box.read(".env.vault"), kept()]).toEqual([content, []]);
    }
  });
});

describe("backup", () => {
  test("writes a private copy that opens, and replaces a file only when told to", async () => {
    const { box, elsewhere, whole } = await project();
    await box.unlock();
    await box.ok(["backup", "saved.vault"]);
    expect([box.read("saved.vault"), statSync(join(box.dir, "saved.vault")).mode & 0o777]).toEqual([whole, 0o600]);
    expect(await box.ok(["get", "-f", "saved.vault", "B"], asOwner)).toBe("value-b");

    await elsewhere.set("C", "value-c");
    const refusal = await box.run(["backup", "saved.vault"]);
    expect(refusal).toMatchObject({ code: 1, stderr: expect.stringContaining("--overwrite") });
    expect(box.read("saved.vault")).toBe(whole);
    await box.ok(["backup", "--no-daemon", "--overwrite", "saved.vault"], asOwner);
    expect(box.read("saved.vault")).toBe(box.read(".env.vault"));
    expect(readdirSync(box.dir)).toEqual([".env.vault", "saved.vault"]);
  });

  test("writes nothing for a locked or altered vault, or to a place that will not do", async () => {
    const { box, whole } = await project();
    symlinkSync(".env.vault", join(box.dir, "link"));
    expect(await box.run(["backup", "saved.vault"])).toMatchObject({ code: 3 });
    for (const [path, code, says] of [
      ["link", 2, "the vault itself"],
      [".", 2, "not a regular file"],
      ["missing/saved.vault", 1, "no such file or folder"],
    ]) {
      const result = await box.run(["backup", "--overwrite", path], asOwner);
      expect(result).toMatchObject({ code, stderr: expect.stringContaining(says) });
    }
    box.write(
      ".env.vault",
      edited(whole, (file) => file.entries.pop(), true),
    );
    expect(await box.run(["backup", "saved.vault"], asOwner)).toMatchObject({ code: 6 });
    expect(existsSync(join(box.dir, "saved.vault"))).toBe(false);
  });
});
