import { generateHybridIdentity, identityToRecipient } from "age-encryption";
import { describe, expect, onTestFinished, test } from "vitest";
import { installPlugin, sshKey, tokenKey } from "../support/keys.js";
import { held, project } from "../support/library.js";
import { lacks } from "../support/programs.js";
import { firstRelease, lacksRelease } from "../support/released.js";
import { diverge, repository } from "../support/team.js";

describe.skipIf(lacksRelease())("beside the first release", () => {
  const old = firstRelease();

  test("its library and its command line get finished values from our daemon", async () => {
    const box = await project();
    const base = await box.connected(await box.make({ HOST: "shared", TOKEN: "t" }));
    await base.set("URL", "https://${HOST}/", { expand: true });
    await box.ok(["set", "HOST", "--local"], { input: "mine" });
    const vault = await held(old.library().connect({ cwd: box.dir }));
    const changes = [];
    vault.on("change", ({ names }) => changes.push(...names));
    await vault.set("ADDED", "1", { note: "n" });
    await vault.rename("TOKEN", "KEY");
    expect(await vault.getMany()).toEqual({ ADDED: "1", HOST: "mine", KEY: "t", URL: "https://mine/" });
    expect(await vault.get("ABSENT")).toBeUndefined();
    expect((await vault.list()).map(({ name }) => name)).toEqual(["ADDED", "HOST", "KEY", "URL"]);
    expect(changes).toEqual(["ADDED", "KEY", "TOKEN"]);
    expect(await old.ok(box, ["get", "URL"])).toBe("https://mine/");
    await vault.lock();
    await expect(vault.get("URL")).rejects.toMatchObject({ code: "LOCKED" });
  });

  test("its driver and its resolve, step by step, work through our daemon", async () => {
    const box = await repository({ A: "0", B: "0" }, { keyless: true });
    await box.as(["unlock"]);
    await diverge(box, { A: "ours", B: "ours" }, { A: "theirs", B: "theirs", C: "clean" });
    // Last, since a write of ours would put our driver back.
    await old.ok(box, ["git", "setup"]);
    expect((await box.tryGit(["merge", "other"])).code).toBe(1);
    await old.ok(box, ["set", "D", "meanwhile"]);
    expect((await old.run(box, ["resolve", "--theirs", "A"])).code).toBe(1);
    await old.ok(box, ["resolve", "--ours"]);
    expect(await box.ok(["export"])).toBe("A=theirs\nB=ours\nC=clean\nD=meanwhile\n");
  });

  test.skipIf(lacks("ssh-keygen"))("it uses or refuses each new kind of slot, and drops none", async () => {
    const box = await repository({ A: "value" });
    const [env, token, ssh] = [installPlugin(box), tokenKey(box), sshKey(box, "key")];
    const asOld = (args) => old.run(box, [...args, "--no-daemon", "--identity", box.identity]);
    const add = (...keys) => box.run(["recipients", "add", ...keys, "--identity", box.identity], { env });
    await add(token.tagged, await identityToRecipient(await generateHybridIdentity()));
    expect((await asOld(["rotate"])).code).toBe(0);
    expect(await box.ok(["get", "A", "--identity", token.file], { env })).toBe("value");

    await old.ok(box, ["unlock"]);
    for (const key of [token.recipient, ssh.pub]) expect((await add(key)).stderr).toContain("from an earlier release");
    await box.ok(["daemon", "stop"]);
    await add(token.recipient);
    expect((await asOld(["set", "B", "b"])).code).toBe(0);
    const before = box.read(box.vault);
    expect((await asOld(["rotate"])).code).toBe(2);
    expect(box.read(box.vault)).toBe(before);
    expect(await box.ways()).toHaveLength(4);

    await add(ssh.pub);
    expect(await asOld(["get", "A"])).toMatchObject({ code: 6, stderr: expect.stringContaining("format version 2") });
  });

  test("we do what its daemon can do, and for the rest say how to restart it", async () => {
    const box = await project();
    const env = box.withIdentity;
    await box.make({ A: "1" });
    await box.make({ B: "2" }, "production");
    await old.ok(box, ["unlock"], { env });
    onTestFinished(() => old.ok(box, ["daemon", "stop"]));
    expect((await box.run(["get", "B", "-e", "production"])).stderr).toContain("`env-vault unlock -e production`");
    await box.ok(["unlock", "-e", "production"], { env });
    await box.ok(["set", "C"], { input: "${A}" });
    await box.ok(["generate", "D", "-e", "production"]);
    await box.ok(["delete", "D", "-e", "production"]);
    await box.ok(["copy", "A", "--to-env", "production"]);
    await box.ok(["import", "-"], { input: "E=5" });
    expect(await box.ok(["get", "A"])).toBe("1");
    expect(await box.ok(["export", "-e", "default,production"])).toBe("A=1\nB=2\nC='${A}'\nE=5\n");
    expect(await box.ok(["run", "--redact", "--", "printenv", "E"])).toBe("5\n");

    const restart = { code: 1, stdout: "", stderr: expect.stringContaining("`env-vault daemon stop`") };
    const before = box.read(".env.vault");
    for (const flag of ["--expand", "--not-secret", "--local"]) {
      expect(await box.run(["set", "X", flag], { input: "${A}" }), flag).toMatchObject(restart);
    }
    expect(await box.run(["edit"], { env: { EDITOR: "echo opened" } })).toMatchObject(restart);
    expect(box.read(".env.vault")).toBe(before);
    await box.ok(["set", "A", "--local", "--no-daemon"], { env, input: "mine" });
    for (const line of ["get A", "run -- printenv A", "list"])
      expect(await box.run(line.split(" ")), line).toMatchObject(restart);
    expect(await box.ok(["get", "A", "--no-local"])).toBe("1");
    const app = 'import "env-vault/register"; console.log(process.env.A)';
    expect((await box.script(app, { env })).stdout).toBe("mine\n");
    await box.ok(["set", "R", "--expand", "-e", "production", "--no-daemon"], { env, input: "${B}" });
    expect(await box.run(["get", "R", "-e", "production"])).toMatchObject(restart);
  });

  test("it reads a vault that we wrote to, until a write says that it needs format 2", async () => {
    const box = await project();
    const env = box.withIdentity;
    await old.ok(box, ["init", "--recipient", box.recipient]);
    await old.ok(box, ["set", "EXACT"], { env, input: "${A}" });
    for (const line of [
      "set A 1 --note n --ttl 1d",
      "set A 2",
      "rollback A",
      "generate G",
      "rename G H",
      "rotate",
      "delete H",
      "set L l --local",
    ]) {
      expect((await box.run(line.split(" "), { env })).stderr, line).not.toContain("format 2");
    }
    expect(await old.ok(box, ["export"], { env })).toBe("A=1\nEXACT='${A}'\n");
    expect(await box.ok(["get", "EXACT"], { env })).toBe("${A}");

    const mark = (flag) => box.run(["set", "A", "--keep-value", flag], { env });
    expect((await mark("--not-secret")).stderr).toContain("is now in format 2");
    expect((await mark("--not-secret")).stderr).not.toContain("format 2");
    expect(await old.run(box, ["get", "A"], { env })).toMatchObject({
      code: 6,
      stderr: expect.stringContaining("Upgrade"),
    });
    await mark("--secret");
    expect(await old.ok(box, ["get", "A"], { env })).toBe("1");
  });
});
