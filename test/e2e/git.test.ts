import { cpSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { lacks } from "../support/programs.js";
import { PASSPHRASE, ROOT, WITH_PASSPHRASE } from "../support/sandbox.js";
import { conflicted, diverge, member, repository } from "../support/team.js";

const noGit = lacks("git");
const status = (box) => box.git("status", "--porcelain");

describe.skipIf(noGit)("the drivers", () => {
  test("two clones with two identities merge and rebase, and a removal holds against an older branch", async () => {
    const owner = await repository({ SHARED: "shared" });
    const [teammate, leaver] = [await member(), await member()];
    await owner.as(["recipients", "add", teammate.recipient, "--name", "teammate"]);
    await owner.as(["recipients", "add", leaver.recipient, "--name", "leaver"]);
    await owner.commit();
    await teammate.git("clone", "-q", owner.dir, ".");
    await teammate.ok(["git", "setup"]);
    expect(await status(teammate)).toBe("");

    await owner.change({ A: "a" });
    await teammate.change({ B: "b" });
    await teammate.git("pull", "--no-rebase");
    await owner.git("pull", "--ff-only", teammate.dir, "main");
    expect(await owner.values()).toEqual({ A: "a", B: "b", SHARED: "shared" });

    await owner.as(["recipients", "remove", "leaver"]);
    await owner.commit();
    await teammate.change({ C: "c" });
    await teammate.change({ A: "a2" });
    const rebase = await teammate.tryGit(["pull", "--rebase"]);
    expect(rebase).toMatchObject({ code: 0, stderr: expect.stringContaining("could still read and write: C") });
    expect(await teammate.values()).toEqual({ A: "a2", B: "b", C: "c", SHARED: "shared" });
    expect(teammate.keyId()).toBe(owner.keyId());
    expect((await leaver.run(["get", "C", "-f", teammate.vault, "--identity", leaver.identity])).code).toBe(5);
  });

  test("the daemon's key serves cherry-pick, stash, and a rebase over files with an older key", async () => {
    const box = await repository({ A: "0" }, { keyless: true });
    await diverge(box, { B: "main" }, { C: "other" });
    await box.as(["unlock"]);
    await box.git("cherry-pick", "other");
    await box.store({ D: "stashed" });
    await box.git("stash");
    await box.change({ E: "later" });
    await box.git("stash", "pop");
    await box.commit();
    await box.git("checkout", "-q", "other");
    await box.change({ F: "upstream" });
    await box.git("checkout", "-q", "main");
    await box.ok(["rotate"]);
    await box.commit();
    await box.git("rebase", "other");
    expect(await box.ok(["export"])).toBe("A=0\nB=main\nC=other\nD=stashed\nE=later\nF=upstream\n");
    expect(await box.ok(["audit"])).toContain("merge");
  });

  test("a vault with an odd name in a subfolder merges in a linked worktree, from an oddly placed install", async () => {
    const file = `deploy/it's "a" [v] 100%.json`;
    const box = await repository({ A: "0" }, { file, drivers: false });
    const install = join(box.root, `it's a "%A" $HOME`);
    cpSync(join(ROOT, "dist"), install, { recursive: true });
    symlinkSync(join(ROOT, "node_modules"), join(box.root, "node_modules"));
    const setup = [join(install, "env-vault.cjs"), "git", "setup", "-f", join(box.dir, file)];
    expect((await box.spawn(process.execPath, setup, { cwd: join(box.dir, "deploy") }).done).code).toBe(0);
    await box.commit();
    await diverge(box, { B: "1" }, { C: "2" }, ["-f", file]);
    const linked = join(box.root, "linked tree");
    await box.git("worktree", "add", linked, "other");
    const withoutCommand = { cwd: join(linked, "deploy"), env: { PATH: "/usr/bin:/bin" } };
    expect(await box.tryGit(["merge", "main"], withoutCommand)).toMatchObject({ code: 0 });
    expect(await box.values(["-f", join(linked, file)])).toEqual({ A: "0", B: "1", C: "2" });
    rmSync(install, { recursive: true });
    expect(await box.git("diff", "main", "other")).toMatch(/^\+C {2}version 1/m);
  });

  test("git diff needs no key, shows names and no value, and a rotation changes no name", async () => {
    const box = await repository({ KEPT: "kept-value", CHANGED: "old-value", GONE: "gone-value" }, { keyless: true });
    await box.store({ CHANGED: "new-value", ADDED: "added-value" });
    await box.as(["delete", "GONE"]);
    await box.as(["rotate"]);
    const diff = await box.git("diff");
    expect(diff.match(/^[-+](# master key|[A-Z]+)/gm).sort()).toEqual(
      ["-# master key", "+# master key", "+ADDED", "-CHANGED", "+CHANGED", "-GONE"].sort(),
    );
    expect(diff).not.toMatch(/-value|"value"/);
    box.write(".env.vault", "PLAIN=plain-value\n");
    expect(await box.git("diff")).toContain("not an env-vault file");
    expect(await box.git("diff")).not.toContain("plain-value");
  });

  test("git diff shows a swap of two secrets that were stored in the same millisecond", async () => {
    const box = await repository(Object.fromEntries(Array.from({ length: 200 }, (_, at) => [`K${at}`, `${at}`])));
    const listed = await box.json(["list", "--long"]);
    const twinOf = (one) => listed.find((other) => other !== one && other.updated === one.updated);
    const first = listed.find(twinOf);
    const [a, b] = [first.name, twinOf(first).name];
    await box.as(["rename", a, "ASIDE"]);
    await box.as(["rename", b, a]);
    await box.as(["rename", "ASIDE", b]);
    await box.as(["rotate"]);
    expect((await box.git("diff")).match(/^\+K\d+(?=.*renamed)/gm)).toEqual([`+${a}`, `+${b}`]);
    expect((await box.json(["list", "--long", a]))[0].updated).toBe(first.updated);
  });

  test("setup keeps what .gitattributes has, can be repeated, and needs a repository", async () => {
    const box = await member({ keyless: true });
    expect(await box.run(["git", "setup"])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("not a git repo"),
    });
    await box.git("init", "-q");
    box.write(".gitattributes", "*.png binary\r\n*.sh text");
    await box.ok(["git", "setup"]);
    await box.ok(["git", "setup"]);
    const drivers = "merge=env-vault diff=env-vault";
    expect(box.read(".gitattributes")).toBe(
      `*.png binary\r\n*.sh text\r\n.env.vault ${drivers}\r\n.env.*.vault ${drivers}\r\n`,
    );
  });

  test("a vault unlocked with --confirm merges only after a yes", async () => {
    const box = await repository({ A: "0" }, { keyless: true });
    await diverge(box, { B: "1" }, { C: "2" });
    const askpass = box.write("../askpass", `#!/bin/sh\ntest -e '${box.root}/yes'\n`, 0o755);
    await box.as(["unlock", "--confirm"], { env: { ENV_VAULT_ASKPASS: askpass } });
    expect(await conflicted(box)).toContain("was not confirmed");
    box.write("../yes", "");
    await box.ok(["resolve"]);
    expect(await box.ok(["list"])).toBe("A\nB\nC\n");
  });

  test("a branch that swaps in another vault is a conflict that resolve refuses", async () => {
    const box = await repository({ A: "0" });
    await diverge(box, { B: "1" }, () => {
      rmSync(box.vault);
      return box.ok(["init", "--recipient", box.recipient]);
    });
    const before = box.read(".env.vault");
    expect(await conflicted(box)).toContain("different vaults");
    expect((await box.run(["resolve", "--theirs"])).code).toBe(6);
    await box.git("checkout", "--ours", ".env.vault");
    expect(box.read(".env.vault")).toBe(before);
  });
});

describe.skipIf(noGit)("resolve", () => {
  test("an empty -f or -e does not fall through to the vault that is in conflict", async () => {
    const box = await repository({ A: "0" });
    await diverge(box, { A: "ours" }, { A: "theirs" });
    await conflicted(box);
    for (const flag of ["-f", "-e"]) expect((await box.run(["resolve", flag, "", "--theirs"])).code, flag).toBe(2);
    expect(await status(box)).toMatch(/^UU /m);
  });

  test("settles by name in several steps, keeps losing values, and stages", async () => {
    const box = await repository({ A: "0", B: "0" });
    await diverge(box, { A: "ours-a", B: "ours-b" }, { A: "theirs-a", B: "theirs-b", C: "clean" });
    const said = await conflicted(box);
    expect(said).toMatch(/A: ours changed it .*theirs changed it/);
    expect(said).not.toMatch(/ours-a|theirs-a/);
    expect((await box.run(["resolve"])).code).toBe(1);
    for (const wrong of [["--ours", "C"], ["--ours", "--theirs"], ["A"], ["--admit", "nobody"]]) {
      expect((await box.run(["resolve", ...wrong])).code, wrong.join(" ")).toBe(2);
    }
    expect(await box.run(["resolve", "A", "--ours"])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("B: ours"),
    });
    await box.ok(["resolve", "--theirs", "B"]);
    expect(await status(box)).toBe("M  .env.vault\n");
    expect(await box.values()).toEqual({ A: "ours-a", B: "theirs-b", C: "clean" });
    await box.as(["rollback", "A"]);
    await box.as(["rollback", "B"]);
    expect(await box.values()).toMatchObject({ A: "theirs-a", B: "ours-b" });
    expect(await box.run(["resolve"])).toMatchObject({ code: 0, stderr: expect.stringContaining("no conflict") });
  });

  test("with no key and no terminal the driver leaves markers; resolve then asks for what it needs", async () => {
    const box = await member({ keyless: true });
    const env = WITH_PASSPHRASE;
    const set = (name, input) => box.ok(["set", name], { env, input });
    await box.git("init", "-qb", "main");
    await box.init({ A: "0" });
    await box.ok(["git", "setup"]);
    await box.commit();
    const edit = (value) => () => set("A", value).then(() => box.ok(["rotate"], { env }));
    await diverge(box, edit("ours"), edit("theirs"));
    expect(await conflicted(box)).toContain("it is locked");
    expect((await box.run(["list"])).code).toBe(6);
    expect((await box.run(["resolve", "--ours"])).code).toBe(3);

    const resolve = box.terminal(["resolve"]);
    await resolve.answer("Passphrase for their side of .env.vault:", PASSPHRASE);
    await resolve.answer("Keep [o]urs or [t]heirs?", "t");
    expect(await resolve.done).toMatchObject({ code: 0, screen: expect.stringContaining("now has a new one") });
    expect(await box.ok(["get", "A"], { env })).toBe("theirs");
  });

  test("a recipient added beside a rotation is a conflict, and only --admit gives it the key", async () => {
    const box = await repository({ A: "0" });
    const ci = await member({ keyless: true });
    const add = () => box.as(["recipients", "add", ci.recipient, "--name", "ci"]);
    await diverge(box, add, () => box.as(["rotate"]));
    expect(await conflicted(box)).toContain("Only our side has ci");
    expect(await box.run(["resolve", "--ours"])).toMatchObject({
      code: 0,
      stderr: expect.stringContaining("left out"),
    });
    expect(await box.ways()).toEqual([box.recipient]);
    await box.git("merge", "--abort");
    await conflicted(box);
    await box.ok(["resolve", "--admit", "ci"]);
    expect(await ci.values(["-f", box.vault])).toEqual({ A: "0" });
  });

  test("a changed passphrase beside a rotation has to be admitted, and the old one stays out", async () => {
    const box = await member({ keyless: true });
    const fresh = "walnut harbour linen comet";
    await box.git("init", "-qb", "main");
    await box.unlocked({ A: "0" });
    await box.ok(["git", "setup"]);
    await box.commit();
    const change = () => box.ok(["change-password"], { env: { ...WITH_PASSPHRASE, ENV_VAULT_NEW_PASSPHRASE: fresh } });
    await diverge(box, () => box.unlock().then(() => box.ok(["rotate"])), change);
    const env = { ENV_VAULT_PASSPHRASE: fresh };
    expect(await conflicted(box, undefined, { env })).toContain("Only their side has a passphrase");
    expect(await box.run(["resolve", "--ours"], { env })).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("--admit"),
    });
    await box.ok(["resolve", "--admit", "passphrase"], { env });
    expect(await box.ok(["get", "A"], { env })).toBe("0");
    expect((await box.run(["get", "A"], { env: WITH_PASSPHRASE })).code).toBe(5);
  });

  test("a file that both branches added merges with no ancestor", async () => {
    const box = await repository({ A: "0" });
    const flags = ["-f", "app/.env.staging.vault"];
    const add = (values) => () => {
      box.write(flags[1], box.read(".env.vault"));
      return box.store(values, flags);
    };
    await diverge(box, add({ B: "1", C: "ours" }), add({ C: "theirs" }));
    await conflicted(box);
    await box.ok(["resolve", "--theirs"]);
    expect(await box.values(flags)).toEqual({ A: "0", B: "1", C: "theirs" });
  });

  test("conflict markers are recognised and resolved: in each style, with CRLF, and with the index's stages gone", async () => {
    const names = [..."ABCDEFGHIJKLMNOP"];
    const start = Object.fromEntries(names.map((name) => [name, "0"]));
    const box = await repository(start, { drivers: false });
    const theirs = () => box.store({ A: "theirs", H: "theirs" }).then(() => box.as(["delete", "L"]));
    await diverge(box, { D: "ours", H: "ours" }, theirs);
    const { L: _, ...expected } = { ...start, A: "theirs", D: "ours", H: "theirs" };
    const head = (await box.git("rev-parse", "HEAD")).trim();
    for (const [style, command, afterwards] of [
      ["merge", "merge", async () => {}],
      ["merge", "merge", box.commit],
      ["merge", "cherry-pick", () => box.git("reset", "-q")],
      [
        "diff3",
        "merge",
        () => box.git("add", ".").then(() => box.write(box.vault, box.read(box.vault).replaceAll("\n", "\r\n"))),
      ],
    ]) {
      await box.git("reset", "-q", "--hard", head);
      await conflicted(box, ["-c", `merge.conflictStyle=${style}`, command, "other"]);
      await afterwards();
      expect(await box.run(["list"])).toMatchObject({ code: 6, stderr: expect.stringContaining("env-vault resolve") });
      const marked = box.read(".env.vault");
      expect((await box.run(["resolve", "--no-daemon", "-f", box.write("../copy.vault", marked)])).code).toBe(6);
      await box.ok(["resolve", "--theirs"]);
      expect(await box.values()).toEqual(expected);
    }
  });

  test("markers that hold each side whole resolve without git", async () => {
    const box = await repository({ A: "0" }, { drivers: false });
    await diverge(box, { A: "ours" }, { A: "theirs" });
    await conflicted(box, ["-c", "merge.conflictStyle=diff3", "merge", "other"]);
    rmSync(join(box.dir, ".git"), { recursive: true });
    const marked = box.read(".env.vault");
    expect((await box.run(["resolve"])).code).toBe(1);
    expect(box.read(".env.vault")).toBe(marked);
    await box.ok(["resolve", "--ours"]);
    expect(await box.values()).toEqual({ A: "ours" });
  });
});
