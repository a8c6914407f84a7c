// Histories in which a merge could lose a secret or bring back a removed party.
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { lacks } from "../support/programs.js";
import { eventually, PASSPHRASE, WITH_PASSPHRASE } from "../support/sandbox.js";
import { conflicted, diverge, member, repository, withGuest } from "../support/team.js";

const RECURSIVE = "merge.env-vault.recursive";
const saying = (code, text) => ({ code, stderr: expect.stringContaining(text) });

/** A repository whose vault has a passphrase, and no default identity. */
async function withPassphrase(values) {
  const box = await member({ keyless: true });
  await box.git("init", "-qb", "main");
  await box.init(values);
  await box.ok(["recipients", "add", box.recipient, "--name", "ci"], { env: WITH_PASSPHRASE });
  await box.ok(["git", "setup"]);
  await box.commit();
  return box;
}

/** Has `main` and `other` each merge the other's last commit, and ends on `other`. */
async function crissCross(box, finish = async () => {}) {
  const before = (await box.git("rev-parse", "main")).trim();
  for (const [branch, commit] of [
    ["main", "other"],
    ["other", before],
  ]) {
    await box.git("checkout", "-q", branch);
    await box.tryGit(["merge", commit]);
    await finish();
  }
}

describe.skipIf(lacks("git"))("a merge that cannot finish", () => {
  test("leaves a file that nothing reads, even once it is committed, until resolve has run", async () => {
    const box = await repository({ A: "0" }, { keyless: true });
    const ci = await withGuest(box);
    await box.git("branch", "other");
    await box.change({ OURS: "1" });
    await box.git("checkout", "-q", "other");
    await box.store({ THEIRS: "2" });
    await box.as(["recipients", "remove", "ci"]);
    await box.commit();
    await box.git("checkout", "-q", "main");
    expect(await conflicted(box)).toContain("locked");
    await box.commit();
    for (const line of ["get A", "list", "run -- true", "set B b", "unlock", "recipients list", "repair", "trust"]) {
      expect(await box.run(["--identity", box.identity, ...line.split(" ")]), line).toMatchObject(saying(6, "resolve"));
    }
    expect(await box.run(["get", "A"])).toMatchObject(saying(6, "resolve"));
    expect(await box.run(["resolve", "--identity", box.identity])).toMatchObject(saying(0, "read and write: OURS"));
    expect(await box.values()).toEqual({ A: "0", OURS: "1", THEIRS: "2" });
    expect((await box.run(["get", "A"], { env: ci.env })).code).toBe(5);
  });

  test("leaves markers even if the driver cannot start", async () => {
    const box = await repository({ A: "0" });
    await diverge(box, { B: "1" }, { C: "2" });
    await conflicted(box, undefined, { env: { NODE_OPTIONS: "--no-such-option" } });
    expect(await box.run(["list"])).toMatchObject(saying(6, "resolve"));
    await box.ok(["resolve"]);
    expect(await box.values()).toEqual({ A: "0", B: "1", C: "2" });
  });

  test("refuses a write, with the vault unlocked too, and resolve does not undo one to a checked-out side", async () => {
    const box = await repository({ C: "0" });
    await diverge(box, { C: "ours" }, { C: "theirs", JUNK: "x" });
    await box.ok(["unlock"]);
    await conflicted(box);
    for (const line of ["delete JUNK", "rollback C", "get C"])
      expect(await box.run(line.split(" ")), line).toMatchObject(saying(6, "resolve"));
    await box.git("checkout", "--theirs", ".env.vault");
    await box.ok(["delete", "JUNK"]);
    expect(await box.run(["resolve", "--ours"])).toMatchObject(saying(1, "would undo that"));
    expect(await box.values()).toEqual({ C: "theirs" });
  });

  test("asks for the passphrase at a terminal, once for a whole rebase", async () => {
    const box = await withPassphrase({ A: "0" });
    await diverge(box, { B: "1" }, { C: "2" });
    await box.change({ D: "3" });
    const rebase = box.terminal(["rebase", "other"], { program: "git" });
    await rebase.answer("Passphrase for", PASSPHRASE);
    const { code, screen } = await rebase.done;
    expect([code, screen.match(/Passphrase for/g).length], screen).toEqual([0, 1]);
    expect(await box.ok(["export"])).toBe("A=0\nB=1\nC=2\nD=3\n");
  });

  test("stops under -X theirs too, since git does not tell a driver of it", async () => {
    const box = await repository({ A: "0" });
    await diverge(box, { A: "ours" }, { A: "theirs" });
    expect(await conflicted(box, ["merge", "-X", "theirs", "other"])).toContain("needs a decision");
  });
});

describe.skipIf(lacks("git")).each(["text", "binary"])("a criss-cross, with recursive = %s", (setting) => {
  async function mergeAgain(box) {
    await box.git("checkout", "-q", "main");
    await box.git("config", RECURSIVE, setting);
    const result = await box.tryGit(["merge", "other"]);
    expect(await box.git("config", RECURSIVE)).toBe("text\n");
    return result;
  }

  test("undoes neither a delete nor a rollback", async () => {
    const box = await repository({ R: "old" });
    await diverge(box, { M: "m" }, { F: "f", R: "new" });
    await crissCross(box);
    await box.as(["delete", "F"]);
    await box.as(["rollback", "R"]);
    await box.commit();
    await box.git("checkout", "-q", "main");
    await box.change({ N: "n" });
    expect(await mergeAgain(box)).toMatchObject({ code: 0 });
    expect(await box.values()).toEqual({ M: "m", N: "n", R: "old" });
  });

  test("is a conflict where each side kept its own", async () => {
    const box = await repository({ K: "0" });
    await diverge(box, { K: "main" }, { K: "other" });
    await crissCross(box, () => box.ok(["resolve", "--ours"]).then(box.commit));
    expect(await mergeAgain(box)).toMatchObject(saying(1, "K: ours changed it"));
    await box.ok(["resolve", "--theirs"]);
    expect(await box.values()).toEqual({ K: "other" });
  });
});

describe.skipIf(lacks("git"))("secrets in a merge", () => {
  test("a change follows a rename", async () => {
    const box = await repository({ A: "stale" });
    await diverge(box, { A: "new" }, () => box.as(["rename", "A", "B"]));
    await box.git("merge", "other");
    expect(await box.values()).toEqual({ B: "new" });
  });

  test("a decision stands through the next step, but not through an abort", async () => {
    const box = await repository({ A: "0", B: "0" });
    await diverge(box, { A: "kept", B: "ours" }, () => box.as(["delete", "A"]).then(() => box.store({ B: "theirs" })));
    for (const [aborts, values] of [
      [false, { A: "kept", B: "theirs" }],
      [true, { B: "theirs" }],
    ]) {
      await conflicted(box);
      expect((await box.run(["resolve", "--ours", "A"])).code).toBe(1);
      if (aborts) await box.git("merge", "--abort").then(() => conflicted(box));
      await box.ok(["resolve", "--theirs"]);
      expect(await box.values()).toEqual(values);
      await box.git("merge", "--abort");
    }
  });

  test("resolve names each side's author and commit, and shows the values only on request", async () => {
    const box = await repository({ A: "0", GONE: "0", NOTED: "0" });
    const commit = async (author, subject) => {
      await box.git("commit", "-qam", subject, `--author=${author} <test@example.com>`);
      return `${(await box.git("rev-parse", "--short", "HEAD")).trim()} by ${author}`;
    };
    const note = (text) => box.as(["set", "NOTED", "--keep-value", "--note", text]);
    await box.git("branch", "other");
    await box.store({ A: "our-value", GONE: "changed" }).then(() => note("ours"));
    const ours = await commit("First author", "Ours");
    await box.git("checkout", "-q", "other");
    await box.store({ A: "their-value\x1b[2J" }).then(() => box.as(["delete", "GONE"]));
    const theirs = await commit("Second author", "Theirs \x1b[2J");
    await box.as(["rotate"]).then(() => note("theirs"));
    const later = await commit("Third author", "Later");
    await box.git("checkout", "-q", "main");
    await conflicted(box);

    const listed = await box.run(["resolve"]);
    expect(listed.stderr.match(/\w+ by \w+ author/g)).toEqual([ours, theirs, ours, theirs, ours, later]);
    expect(listed.stdout + listed.stderr).not.toMatch(/-value/);
    const shown = await box.ok(["resolve", "--show-values"]);
    expect(shown).toContain('A  ours: "our-value"\nA  theirs: "their-value\\u001b[2J"\n');
    expect(shown).toContain("GONE  theirs: (deleted)");
    expect(listed.stderr).not.toContain("\x1b");

    const asking = box.terminal(["resolve"]);
    await asking.sees(theirs);
    expect(asking.screen()).not.toContain("our-value");
    for (const answer of "vooo") await asking.answer("Keep [o]urs", answer);
    expect(await asking.done).toMatchObject({ code: 0, screen: expect.stringContaining('ours: "our-value"') });
    expect(await box.values()).toEqual({ A: "our-value", GONE: "changed", NOTED: "0" });
  });
});

describe.skipIf(lacks("git"))("ways in, in a merge", () => {
  test("whoever merges a changed passphrase with a rotation can still open the result", async () => {
    const box = await withPassphrase({ A: "0" });
    const env = { ENV_VAULT_PASSPHRASE: "walnut harbour linen comet" };
    const change = { ...WITH_PASSPHRASE, ENV_VAULT_NEW_PASSPHRASE: env.ENV_VAULT_PASSPHRASE };
    await diverge(
      box,
      () => box.ok(["change-password"], { env: change }),
      () => box.as(["rotate"]),
    );
    await box.as(["unlock"]);
    await conflicted(box, undefined, { env: WITH_PASSPHRASE });
    expect(await box.run(["resolve", "--ours"], { env: WITH_PASSPHRASE })).toMatchObject(saying(2, "no way into"));
    const resolve = box.terminal(["resolve", "--admit", "passphrase"]);
    await resolve.answer("Passphrase for their side", PASSPHRASE);
    expect((await resolve.done).code).toBe(0);
    expect(await box.ok(["get", "A"], { env })).toBe("0");
  });

  test("what a removed party could read is named, however many steps it takes", async () => {
    const box = await repository({ C: "0" }, { keyless: true });
    await withGuest(box);
    const removal = () => box.as(["recipients", "remove", "ci"]).then(() => box.store({ C: "ours" }));
    await diverge(box, removal, { X: "x", C: "theirs" });
    await conflicted(box);
    const resolve = (flag) => box.run(["resolve", flag, "--identity", box.identity]);
    expect((await resolve("--no-input")).code).toBe(1);
    expect(await resolve("--ours")).toMatchObject(saying(0, "could still read and write: X."));
  });

  test("so is what one could read who was added and removed within a branch", async () => {
    const box = await repository({ A: "0" });
    await box.git("branch", "other");
    await box.change({ X: "x" });
    await box.git("checkout", "-q", "other");
    await withGuest(box);
    await box.as(["recipients", "remove", "ci"]);
    await box.commit();
    const { code, stderr } = await box.tryGit(["merge", "main"]);
    expect([code, stderr]).toEqual([0, expect.stringMatching(/from the merge: ci .*read and write: X\./s)]);
  });

  test.each(["set A a", "rotate"])("a revert of recipients add, after %s, says to remove them", async (line) => {
    const box = await repository({ A: "0" });
    await withGuest(box);
    await box.as(line.split(" "));
    await box.commit();
    expect((await box.tryGit(["revert", "HEAD^"])).stderr).toMatch(
      /ci .*still opens.*`env-vault recipients remove ci`/,
    );
    expect(await box.ways()).toContain("ci");
  });
});

describe.skipIf(lacks("git"))("a session, as git moves the file", () => {
  test("with a watcher, a rebase of one's own removal finishes and the vault stays unlocked", async () => {
    const box = await repository({ A: "0" }, { keyless: true });
    await withGuest(box);
    await box.as(["unlock"]);
    await diverge(box, () => box.ok(["recipients", "remove", "ci"]), { UPSTREAM: "1" });
    const watcher = box.start(["watch"]);
    await eventually(async () => {
      await box.ok(["set", "MINE"], { input: "2" });
      expect(watcher.output().stdout).toContain("MINE");
    });
    await box.commit();
    // The hook holds the rebase at the upstream until the daemon has seen that state.
    box.write(".git/hooks/post-checkout", "#!/bin/sh\nenv-vault get UPSTREAM\n", 0o755);
    await box.git("rebase", "other");
    expect(await box.ok(["export"])).toBe("A=0\nMINE=2\nUPSTREAM=1\n");
    expect(await box.ways()).toEqual([box.recipient]);
    await eventually(() => expect(watcher.output().stdout).toContain("UPSTREAM"));
    expect(watcher.output().stdout).not.toContain('"lock"');
  });

  test("a visit to a branch from before a removal costs neither the session nor the last good copy", async () => {
    const box = await repository({ A: "0" });
    await withGuest(box);
    await box.git("branch", "old");
    await box.ok(["unlock"]);
    await box.ok(["recipients", "remove", "ci"]);
    await box.change({ A: "1" });
    await box.git("checkout", "-q", "old");
    expect(await box.ok(["get", "A"])).toBe("0");
    await box.ok(["lock"]);
    await box.ok(["unlock"]);
    await box.ok(["lock"]);
    expect(await box.values()).toEqual({ A: "0" });
    await box.git("checkout", "-q", "main");
    box.write(".env.vault", "");
    await box.ok(["repair"]);
    expect([await box.ways(), await box.values()]).toEqual([[box.recipient], { A: "1" }]);
  });

  test("linked worktrees share a session, its keys and its lock, and another clone does not", async () => {
    const box = await repository({ A: "0" }, { keyless: true });
    await box.as(["unlock"]);
    const [linked, clone] = ["linked", "clone"].map((name) => ({ cwd: join(box.root, name) }));
    await box.git("worktree", "add", "-qb", "other", linked.cwd);
    await box.git("clone", "-q", ".", clone.cwd);
    expect(await box.ok(["get", "A"], linked)).toBe("0");
    expect((await box.run(["get", "A"], clone)).code).toBe(3);

    await box.ok(["set", "A", "linked"], linked);
    await box.ok(["rotate"], linked);
    await box.git("-C", linked.cwd, "commit", "-qam", "Rotate");
    expect(await box.ok(["get", "A"])).toBe("0");
    await box.change({ B: "1" });
    await box.git("merge", "other");
    expect(await box.ok(["export"])).toBe("A=linked\nB=1\n");

    await box.ok(["lock"], linked);
    for (const where of [linked, {}]) expect((await box.run(["get", "A"], where)).code).toBe(3);
    await box.as(["unlock"], linked);
    expect(await box.ok(["get", "B"])).toBe("1");
  });
});
