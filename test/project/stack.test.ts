import { copyFileSync, existsSync, mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { eventsOf, failure, held, library, project } from "../support/library.js";
import { lacks } from "../support/programs.js";
import { eventually, PASSPHRASE, sandbox, WITH_PASSPHRASE } from "../support/sandbox.js";

/** An unlocked base with a production above it. */
async function layered() {
  const box = await project();
  await box.make({ A: "base", B: "base", C: "base", D: "base" });
  await box.ok(["init", "-e", "production", "--extends", "default", "--recipient", box.recipient]);
  await box.ok(["unlock", "-e", "production"], { env: box.withIdentity });
  const set = (name, input, ...flags) => box.run(["set", name, ...flags], { input });
  const values = async (flags, options) => JSON.parse(await box.ok(["export", "--format", "json", ...flags], options));
  return Object.assign(box, { set, values });
}

test("the base, its local layer, the environment and its local layer rank in that order, for every reader", async () => {
  const box = await layered();
  for (const name of ["B", "C", "D"]) await box.set(name, "base.local", "--local");
  for (const name of ["C", "D"]) await box.set(name, "production", "-e", "production");
  await box.set("D", "production.local", "-e", "production", "--local");
  await box.set("ALL", "${A} ${B} ${C} ${D}", "--expand");
  const all = "base base.local production production.local";
  const production = ["-e", "production"];
  for (const flags of [production, ["-e", "default,production"], [...production, "--no-daemon"]]) {
    expect(await box.ok(["get", "ALL", ...flags], { env: box.withIdentity })).toBe(all);
    expect(await box.ok(["get", "ALL", ...flags, "--no-local"], { env: box.withIdentity })).toBe(
      "base base production production",
    );
  }
  expect(await box.ok(["get", "ALL"])).toBe("base base.local base.local base.local");
  expect(await box.ok(["get", "ALL", "-e", "production,default"])).toBe("base base.local base.local base.local");
  const socket = (await box.ok(["grant", "--only", "ALL", ...production])).trim();
  expect(await box.ok(["get", "ALL"], { env: { ENV_VAULT_SOCK: socket } })).toBe(all);
  const options = { cwd: box.dir, env: "production" };
  expect(await (await held(library.connect(options))).get("ALL")).toBe(all);
  expect(await (await held(library.connect({ ...options, local: false }))).get("D")).toBe("production");
  expect(await (await held(library.openVault({ ...options, identity: box.identity }))).get("ALL")).toBe(all);

  await box.ok(["lock", ...production]);
  expect((await box.json(["daemon", "status"])).unlocked).toEqual([]);
  expect((await box.run(["get", "B", "-f", ".env.vault.local"])).code).toBe(3);
  expect(await box.ok(["list", "--long", ...production])).toMatch(
    /^D +secret +production.local \(hides default, default.local, production\)/m,
  );
  expect(await box.ok(["environments"])).toMatch(
    /^production +default < default.local < production < production.local +5 +locked$/m,
  );
});

test("a base that two chosen environments share stays below both, and a reference reaches across them", async () => {
  const box = await layered();
  await box.ok(["init", "-e", "eu", "--extends", "default", "--recipient", box.recipient]);
  await box.ok(["unlock", "-e", "eu"], { env: box.withIdentity });
  await box.set("A", "production", "-e", "production");
  await box.set("B", "${REGION}", "-e", "production", "--expand");
  await box.set("REGION", "eu-${A}", "-e", "eu", "--expand");
  const both = ["-e", "production,eu"];
  expect(await box.values(both)).toEqual({
    A: "production",
    B: "eu-production",
    C: "base",
    D: "base",
    REGION: "eu-production",
  });
  expect(await box.ok(["get", "B", ...both])).toBe("eu-production");
  expect((await box.json(["list", "--long", ...both]))[0]).toMatchObject({
    layer: join(box.dir, ".env.production.vault"),
    hides: [box.vault],
  });
});

test("writes go to one layer, and say when another hides them or has the name", async () => {
  const box = await layered();
  const shared = box.read(".env.vault");
  await box.set("A", "mine", "--local");
  await box.ok(["generate", "B", "--local"]);
  await box.ok(["rename", "B", "OWN", "--local"]);
  await box.set("A", "mine too", "--local");
  await box.ok(["rollback", "A", "--local"]);
  expect(box.read(".env.vault")).toBe(shared);
  expect((await box.set("A", "team")).stderr).toContain(".env.vault.local has its own A");
  expect(await box.run(["delete", "OWN"])).toMatchObject({ code: 4, stderr: expect.stringContaining("Add --local") });
  expect(await box.run(["history", "A", "-e", "production"])).toMatchObject({
    code: 4,
    stderr: expect.stringContaining("comes from"),
  });
  expect((await box.run(["generate", "C", "-e", "production"])).code).toBe(2);
  await box.ok(["copy", "A", "--to-env", "production"]);
  expect(await box.ok(["get", "A", "-e", "production"])).toBe("team");
  expect(await box.ok(["get", "A"])).toBe("mine");
  expect((await box.run(["delete", "A", "--local"])).stderr).toContain("A still has a value in .env.vault");
  expect((await box.run(["delete", "A", "--local", "-e", "production"])).code).toBe(7);
});

test("a rename follows references in the layers above, and names an override that it leaves behind", async () => {
  const box = await layered();
  await box.set("R", "<${A}>", "--expand", "-e", "production");
  await box.set("L", "(${A})", "--expand", "--local");
  await box.set("B", "production", "-e", "production");
  await box.ok(["rename", "A", "Z"]);
  expect(await box.values(["-e", "production"])).toMatchObject({ R: "<base>", L: "(base)" });
  expect((await box.run(["delete", "Z"])).stderr).toContain("R in .env.production.vault refers to Z");
  expect((await box.run(["rename", "B", "Y"])).stderr).toContain("`env-vault rename B Y -e production`");
});

test.skipIf(lacks("git"))("git ignores a local layer, and scan finds a shared value that it hides", async () => {
  const box = await layered();
  await box.set("TOKEN", "the-team-token");
  await box.set("TOKEN", "my-own-token", "--local");
  await box.set("A", "x", "--local", "-e", "production");
  const { stdout } = await box.shell("git init -q && git add -A && git ls-files '.*'");
  expect(stdout).toBe(".env.production.vault\n.env.vault\n.gitignore\n");
  box.write("leak.txt", "the-team-token\nmy-own-token\n");
  expect((await box.run(["scan", "leak.txt"])).stdout).toBe("leak.txt:1: TOKEN (in .env.vault)\nleak.txt:2: TOKEN\n");
});

test("a local layer outlasts a teammate's new passphrase, and a visit to a branch from before it was made", async () => {
  const box = await sandbox().unlocked({ A: "shared" });
  const early = box.read(".env.vault");
  await box.ok(["rotate"]);
  await box.ok(["set", "A", "--local"], { input: "mine" });
  const teammate = sandbox();
  copyFileSync(box.vault, teammate.vault);
  const fresh = "another long passphrase here";
  await teammate.ok(["change-password"], { env: { ...WITH_PASSPHRASE, ENV_VAULT_NEW_PASSPHRASE: fresh } });
  for (const [content, passphrase] of [
    [teammate.read(".env.vault"), fresh],
    [early, PASSPHRASE],
  ]) {
    box.write(".env.vault", content);
    const env = { ENV_VAULT_PASSPHRASE: passphrase };
    await box.ok(["lock"]);
    expect(await box.ok(["get", "A"], { env })).toBe("mine");
    await box.ok(["unlock"], { env });
    expect(await box.ok(["get", "A"])).toBe("mine");
  }
});

test("a layer that is locked, missing or damaged is an error, and never skipped", async () => {
  const box = await layered();
  await box.set("A", "mine", "--local");
  const get = () => box.run(["get", "A", "-e", "production"]);
  await box.ok(["lock"]);
  expect(await get()).toMatchObject({ code: 3, stdout: "" });
  expect((await box.run(["status", "-e", "production"])).code).toBe(3);
  expect((await box.set("E", "e", "-e", "production")).code).toBe(0);
  await box.ok(["unlock", "-e", "production"], { env: box.withIdentity });
  const local = box.read(".env.vault.local");
  box.write(".env.vault.local", local.slice(0, -40));
  expect(await get()).toMatchObject({
    code: 6,
    stdout: "",
    stderr: expect.stringContaining("repair -f .env.vault.local"),
  });
  rmSync(join(box.dir, ".env.vault.local"));
  expect((await get()).stdout).toBe("base");
  await box.set("A", "anew", "--local");
  expect((await get()).stdout).toBe("anew");
  expect((await box.run(["extend", "production"])).code).toBe(2);
  rmSync(box.vault);
  expect(await get()).toMatchObject({ code: 7, stderr: expect.stringContaining("`env-vault extend -e production`") });
  await box.ok(["extend", "--none", "-e", "production"]);
  expect(await box.values(["-e", "production"])).toEqual({ E: "e" });
});

test("a listener hears of a change in any layer, and embedded content needs its base given", async () => {
  const box = await layered();
  const vault = await held(library.connect({ cwd: box.dir, env: "production" }));
  const events = eventsOf(vault);
  await vault.status();
  await box.set("A", "changed");
  await box.set("B", "mine", "--local");
  await eventually(() => expect(events.map(({ names }) => names)).toEqual([["A"], ["B"]]));
  const content = box.read(".env.production.vault");
  expect(await failure(library.openVault({ content, identity: box.identity }))).toMatchObject({ code: "INVALID" });
});

test("init offers the vault above, takes the passphrase twice, and leaves every layer that it fits unlocked", async () => {
  const box = await sandbox().init({ ROOT: "root" });
  const cwd = join(box.dir, "packages/web");
  mkdirSync(cwd, { recursive: true });
  const terminal = box.terminal(["init"], { cwd });
  await terminal.answer("so that its values apply here too?", "");
  await terminal.answer("New passphrase", PASSPHRASE);
  await terminal.answer("Repeat the passphrase", PASSPHRASE);
  expect((await terminal.done).code).toBe(0);
  expect(await box.ok(["get", "ROOT"], { cwd })).toBe("root");
  expect(JSON.parse(box.read("packages/web/.env.vault")).options).toEqual({ extends: "../../.env.vault" });
});

test("one entry opens every layer that it fits, and only a layer with another passphrase is asked for", async () => {
  const box = await sandbox().init({ A: "a" });
  await box.init({ B: "b" }, ["-e", "staging"]);
  const other = "a different passphrase altogether";
  await box.ok(["init", "-e", "production", "--extends", "default"], { env: { ENV_VAULT_PASSPHRASE: other } });
  const terminal = box.terminal(["export", "-e", "production,staging"]);
  await terminal.answer("Passphrase for .env.production.vault", other);
  await terminal.answer("Passphrase for .env.vault", PASSPHRASE);
  const { code, screen } = await terminal.done;
  expect([code, screen.match(/assphrase/g).length]).toEqual([0, 2]);
  expect(screen).toContain("A=a\r\nB=b");
});

test("-e default is the base, unless an environment has that name", async () => {
  const box = await project();
  const get = () => box.run(["get", "A", "-e", "default"], { env: box.withIdentity });
  await box.ok(["init", "-g", "--recipient", box.recipient]);
  expect((await get()).code).toBe(7);
  await box.make({ A: "base" });
  expect((await get()).stdout).toBe("base");
  await box.make({ A: "named" }, "default");
  expect((await get()).stdout).toBe("named");
});

test("a flag that goes unused, the personal vault in a repository and a replaced variable are each mentioned", async () => {
  const box = await sandbox().unlocked({ A: "personal" }, ["-g"]);
  const stderr = async (line, options) => (await box.run(line.split(" "), { input: "v", ...options })).stderr;
  expect(await stderr("run -- true")).toBe("");
  mkdirSync(join(box.dir, ".git"));
  for (const line of ["run -- true", "run --only A -- true", "set B", "delete B"])
    expect(await stderr(line), line).toContain("your personal one is used");
  for (const line of ["run -g -- true", "get A", "list"]) expect(await stderr(line), line).toBe("");
  expect(existsSync(box.vault)).toBe(false);
  await box.unlocked({ A: "project" });
  expect(await box.run(["get", "A", "-f", ".env.vault", "-e", "x", "-g"])).toMatchObject({
    stdout: "project",
    stderr: expect.stringContaining("-e and -g go unused"),
  });

  const screen = async (A, ...flags) =>
    (await box.terminal(["run", ...flags, "--", "true"], { env: { A, NO_COLOR: "1" } }).done).screen;
  expect(await screen("hunter2")).toMatch(/^env-vault: warning: The vault replaces A, set to something else/);
  expect([await screen("project"), await screen("hunter2", "--no-override")]).toEqual(["", ""]);
  expect(await stderr("run -- true", { env: { A: "hunter2" } })).toBe("");
});
