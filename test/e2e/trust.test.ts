import { chmodSync, copyFileSync, existsSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { serialize } from "../../src/vault/file/format.js";
import { wrapKey } from "../../src/vault/keys/age.js";
import { Keys, randomKey } from "../../src/vault/keys/keys.js";
import { slotsFor } from "../../src/vault/keys/slots.js";
import { lacksBrowser, openUi } from "../support/browser.js";
import { failure, library } from "../support/library.js";
import { connectAgent } from "../support/mcp.js";
import { lacks } from "../support/programs.js";
import { WITH_PASSPHRASE } from "../support/sandbox.js";
import { diverge, member, repository, withGuest } from "../support/team.js";
import { newIdentity } from "../vault/scratch.js";

const refusal = (text = "`env-vault trust") => ({ code: 5, stdout: "", stderr: expect.stringContaining(text) });
const run = (box, line, options) => box.run(["--identity", box.identity, ...line.split(" ")], options);

/** An empty vault that the member's identity opens, as anyone can make who knows their recipient. */
async function forged(box, { id = "ab".repeat(16), formerKeys = [] } = {}) {
  const keys = new Keys(id, randomKey());
  const holders = [{ recipient: box.recipient }, (await newIdentity("outsider")).holder];
  const slots = await slotsFor(
    holders.map((holder) => ({ type: "age", ...holder })),
    keys,
    wrapKey,
  );
  return serialize({ id, keyId: keys.id, formerKeys: formerKeys.map((make) => make(keys)), slots, entries: [] }, keys);
}

/** Runs env-vault on the same files as on a machine that knows nothing yet. */
const elsewhere = (box, name = "elsewhere", env = {}) => ({ env: { XDG_STATE_HOME: join(box.root, name), ...env } });

describe.skipIf(lacks("git"))("a swapped vault", () => {
  test("is refused by every command that uses a key, until trust has shown and accepted it", async () => {
    const box = await repository({ A: "0" });
    await box.ok(["unlock"]);
    box.write(box.vault, await forged(box));
    await box.commit();
    const before = box.read(box.vault);
    const lines = ["get A", "set A 1", "run -- true", "unlock", "rotate", "repair", "backup b", "trust --show"];
    for (const line of [...lines, "set A 1 --local", "export --no-daemon"])
      expect(await run(box, line), line).toMatchObject(refusal());
    expect((await box.run(["get", "A"])).code).toBe(3);
    expect(box.read(box.vault)).toBe(before);

    const declined = box.terminal(["trust"]);
    await declined.answer("Trust it from now on?", "n");
    expect((await declined.done).screen).toMatch(
      /Known: +ev1-.*did not before: outsider.*Last changed in \w+ by test/s,
    );
    expect(await run(box, "set A 1")).toMatchObject(refusal());
    await box.ok(["trust", "--yes"]);
    await box.store({ A: "1" });
    await box.git("checkout", "-q", "HEAD^", ".env.vault");
    expect(await run(box, "get A")).toMatchObject(refusal());
  });

  test("is refused under the same id, whatever it claims of former keys, and so is a link to one", async () => {
    const box = await repository({ A: "0" });
    const { id, keyId } = JSON.parse(box.read(box.vault));
    const claims = [
      (keys) => ({ keyId, sealed: keys.seal(`former-key ${keyId}`, randomKey().bytes) }),
      (keys) => ({ keyId, proof: keys.seal(`former-token ${keyId}`, randomKey().bytes) }),
    ];
    for (const formerKeys of [[], ...claims.map((claim) => [claim])]) {
      box.write(box.vault, await forged(box, { id, formerKeys }));
      expect(await run(box, "set A 1")).toMatchObject(refusal());
    }
    rmSync(box.vault);
    symlinkSync(box.write("docs/notes.json", await forged(box)), box.vault);
    const { code, stderr } = await run(box, "set A 1");
    expect(code).toBe(5);
    expect((await box.shell(/`(env-vault trust.*?)`/.exec(stderr)[1])).code).toBe(0);
    await box.store({ A: "1" });
  });

  test("is refused in a new linked worktree, as a base, and as a local layer that came with a push", async () => {
    const box = await repository({ A: "0" });
    const cwd = join(box.root, "linked");
    await box.git("worktree", "add", "-q", cwd);
    box.write(join(cwd, ".env.vault"), await forged(box));
    expect(await run(box, "set A 1", { cwd })).toMatchObject(refusal());

    box.write(".env.vault.local", await forged(box));
    for (const line of ["get A", "set A 1 --local"])
      expect(await run(box, line)).toMatchObject(refusal("not made here"));
    rmSync(`${box.vault}.local`);

    await box.as(["init", "-e", "production", "--extends", "default", "--recipient", box.recipient]);
    box.write(box.vault, await forged(box));
    expect(await run(box, "export -e production")).toMatchObject(refusal());
  });

  test("is refused by the library and the MCP server", async () => {
    const box = (await repository({ A: "0" })).enter();
    box.write(box.vault, await forged(box));
    const options = { file: box.vault, identity: box.key };
    for (const open of [library.openVault, library.loadEnv])
      expect(await failure(open(options))).toMatchObject({ code: "DENIED", reason: "untrusted" });
    const agent = await connectAgent(box, [], { env: { ENV_VAULT_IDENTITY: box.key } });
    expect(await agent.refused("unlock")).toMatch(/has been replaced.*Tell the person.*env-vault trust/);
    expect(await agent.refused("generate_secret", { name: "B" })).toContain("locked");
    expect(await box.ok(["list"])).toBe("");
  });

  test.skipIf(lacksBrowser())("is refused on the page", async () => {
    const box = await repository({ A: "0" }, { keyless: true });
    box.write(box.vault, await forged(box));
    const { click, sees } = await openUi(box, ["--identity", box.identity]);
    await click("Unlock");
    await sees(/has been replaced.*env-vault trust/);
    expect((await box.run(["status"])).code).toBe(3);
  });
});

describe.skipIf(lacks("git"))("no step is needed", () => {
  test("after init, after rotations made elsewhere, or for a vault that opens by its passphrase", async () => {
    const box = await repository({ A: "0" });
    await box.as(["rotate"], elsewhere(box));
    await box.as(["rotate", "--forget"], elsewhere(box));
    await box.store({ A: "1" });
    rmSync(box.vault);
    await box.ok(["init", "--recipient", box.recipient]);
    await box.store({ A: "2" });
    await box.git("checkout", ".env.vault");
    await box.store({ A: "2" });
    await box.init({}, ["-f", "other.json"]);
    copyFileSync(join(box.dir, "other.json"), box.vault);
    await box.ok(["set", "A", "3"], { env: WITH_PASSPHRASE });
  });

  test("with a home that is missing, or in which nothing can be made", async () => {
    const box = await repository({ A: "0" });
    const missing = join(box.root, "missing");
    expect(await box.as(["get", "A"], { env: { HOME: missing } })).toBe("0");
    expect(existsSync(missing)).toBe(false);
    // Permissions do not stop root, but a file in the folder's place does.
    box.write("../blocked/.local", "");
    chmodSync(join(box.root, "blocked"), 0o500);
    for (const HOME of [missing, join(box.root, "blocked")]) {
      for (const line of ["set A 1", "rotate", "trust --show", `init -e new --recipient ${box.recipient}`])
        expect(await run(box, line, { env: { HOME } }), line).toMatchObject({ code: 0 });
      rmSync(join(box.dir, ".env.new.vault"));
    }
    chmodSync(join(box.root, "blocked"), 0o700);
  });
});

describe.skipIf(lacks("git"))("a key from another branch", () => {
  test("is read, and written under only while nobody has been removed", async () => {
    const box = await repository({ A: "0" });
    await withGuest(box);
    await box.git("branch", "old");
    await box.as(["rotate"]).then(box.commit);
    await box.git("checkout", "-q", "old");
    await box.change({ B: "1" });
    await box.git("checkout", "-q", "main");
    await box.as(["recipients", "remove", "ci"]).then(box.commit);
    await box.git("checkout", "-q", "old");
    await box.ok(["unlock"]);
    expect(await box.ok(["get", "B"])).toBe("1");
    for (const line of ["set B 2", "delete B", "set B 2 --no-daemon"]) {
      const { code, stderr } = await box.run(
        line.split(" "),
        line.includes("--") ? { env: { ENV_VAULT_IDENTITY: box.key } } : {},
      );
      expect([code, stderr], line).toEqual([5, expect.stringMatching(/removal of ci\. Merge or rebase/)]);
    }
    await box.git("merge", "main");
    await box.store({ B: "2" });
  });

  test("is not written under if a removed party could have made it, unless trust says so", async () => {
    const box = await repository({ A: "0" });
    const ci = await withGuest(box);
    await box.git("branch", "old");
    await box.as(["recipients", "remove", "ci"]).then(box.commit);
    await box.git("checkout", "-q", "old");
    await box.ok(["recipients", "remove", "ci"], elsewhere(box, "ci", ci.env)).then(box.commit);
    expect(await box.values()).toEqual({ A: "0" });
    expect(await run(box, "set A 1")).toMatchObject(refusal("could hold or have made"));
    await box.git("checkout", "-q", "main");
    await box.change({ A: "1" });
    await box.git("checkout", "-q", "old");
    await box.ok(["trust"]);
    await box.store({ A: "2" });
  });

  test("is not written under where the removal, or the removed party, was never seen on this machine", async () => {
    const box = await repository({ A: "0" });
    await box.as(["recipients", "add", (await newIdentity()).holder.recipient, "--name", "ci"], elsewhere(box));
    await box.commit();
    await box.as(["recipients", "remove", "ci"], elsewhere(box)).then(box.commit);
    const machines = [{}, elsewhere(box, "fresh")];
    for (const machine of machines) await box.as(["get", "A"], machine);
    await box.git("checkout", "-q", "HEAD^");
    for (const machine of machines) expect(await run(box, "set A 1", machine)).toMatchObject(refusal("removal of ci"));
  });

  test("is written under again once a branch has merged a removal into its own rotation", async () => {
    const box = await repository({ A: "0" });
    await withGuest(box);
    await box.git("checkout", "-qb", "other");
    await box.as(["rotate"]).then(box.commit);
    await box.git("checkout", "-q", "main");
    await box.as(["recipients", "remove", "ci"]).then(box.commit);
    await box.git("checkout", "-q", "other");
    await box.git("merge", "main");
    await box.change({ A: "1" });
    await box.git("checkout", "-q", "main");
    await box.store({ A: "2" });
  });
});

test.skipIf(lacks("git"))("ENV_VAULT_TRUST admits one vault on a fresh machine, across rotations", async () => {
  const box = await repository({ A: "0" });
  const pin = (await box.ok(["trust", "--show"])).trim();
  expect(pin).toMatch(/^ev1-[0-9a-f]{40}$/);
  await box.as(["rotate"]);
  await box.as(["rotate", "--forget"]);
  expect((await box.as(["trust", "--show"], elsewhere(box))).trim()).toBe(pin);
  const pinned = (name, ENV_VAULT_TRUST = pin) => elsewhere(box, name, { ENV_VAULT_TRUST });
  expect(await box.as(["get", "A"], pinned("first"))).toBe("0");
  for (const wrong of ["", "ev1-12"]) expect((await run(box, "get A", pinned("second", wrong))).code).toBe(2);
  box.write(box.vault, await forged(box, { id: JSON.parse(box.read(box.vault)).id }));
  expect(await run(box, "set A 1", pinned("third"))).toMatchObject(refusal("ENV_VAULT_TRUST"));
  // Nor does it help that a command without the pin has unlocked it.
  await box.as(["trust", "--yes"]);
  await box.as(["unlock"]);
  for (const line of ["get A", "run -- true", "set A 1", "trust --yes"])
    expect(await run(box, line, { env: { ENV_VAULT_TRUST: pin } }), line).toMatchObject(refusal("ENV_VAULT_TRUST"));
  expect((await box.run(["get", "A"], { env: { ENV_VAULT_TRUST: "" } })).code).toBe(2);
  await box.ok(["export"], { env: { ENV_VAULT_TRUST: (await box.ok(["trust", "--show"])).trim() } });
});

test.skipIf(lacks("git"))("a write names a recipient whom a revert took off the list, until a rotation", async () => {
  const box = await repository({ A: "0" });
  await withGuest(box);
  await box.git("revert", "HEAD");
  expect((await run(box, "set B 1")).stderr).toMatch(/ci got the master key .* run `env-vault rotate`/);
  expect((await box.run(["doctor"])).stdout).toMatch(/warning +trust +ci got/);
  await box.as(["rotate"]);
  expect((await run(box, "set B 2")).stderr).not.toContain("master key");
});

test.skipIf(lacks("git"))("a branch with a key of its own does not keep the last good copy", async () => {
  const box = await repository({ A: "0" });
  await diverge(
    box,
    () => box.as(["rotate"]).then(() => box.store({ MAIN: "1" })),
    () => box.as(["rotate"]),
  );
  await box.git("checkout", "-q", "other");
  await box.as(["rotate"]);
  await box.git("checkout", "-qf", "main");
  await box.as(["unlock"]);
  box.write(box.vault, "");
  await box.as(["repair"]);
  expect(await box.values()).toEqual({ A: "0", MAIN: "1" });
});

test.skipIf(lacks("git"))("--all-envs adds and removes everywhere, and a removal from one names the rest", async () => {
  const box = await repository({ A: "0" });
  for (const env of ["production", "staging"]) await box.ok(["init", "-e", env, "--recipient", box.recipient]);
  const { identity, holder } = await newIdentity();
  const opens = async () => {
    const tries = ["default", "production", "staging"].map((name) =>
      box.run(["export", "-e", name], { env: { ENV_VAULT_IDENTITY: identity } }),
    );
    return (await Promise.all(tries)).map(({ code }) => code === 0);
  };
  await box.as(["recipients", "add", holder.recipient, "--name", "ci", "--all-envs"]);
  expect(await opens()).toEqual([true, true, true]);
  expect((await run(box, "recipients remove ci")).stderr).toMatch(/still open .*production\.vault.*staging\.vault/);
  for (const wrong of ["nobody --all-envs", "ci --all-envs -e staging", `ci ${box.recipient} --all-envs`])
    expect((await run(box, `recipients remove ${wrong}`)).code, wrong).toBe(2);
  expect((await run(box, "recipients remove ci --all-envs")).stderr).not.toContain("still open");
  expect(await opens()).toEqual([false, false, false]);
});

describe.skipIf(lacks("git"))("--forget", () => {
  const stored = (box) => JSON.parse(box.read(box.vault));

  test("keeps a proof for each former key, no past value, and the local layer", async () => {
    const box = await member({ keyless: true });
    await box.init({ A: "old" });
    await box.ok(["recipients", "add", box.recipient], { env: WITH_PASSPHRASE });
    await box.as(["set", "MINE", "local", "--local"]);
    const env = { ...WITH_PASSPHRASE, ENV_VAULT_NEW_PASSPHRASE: "walnut harbour linen comet" };
    const lines = ["rotate", `recipients add ${(await newIdentity()).holder.recipient}`, "change-password"];
    for (const [at, line] of lines.entries()) {
      await box.store({ A: line });
      const { code, stderr } = await box.run([...line.split(" "), "--forget"], { env });
      expect([code, stderr], line).toEqual([0, expect.stringContaining("need that branch's key")]);
      const { formerKeys, entries } = stored(box);
      expect(formerKeys.map(Object.keys)).toEqual(Array(at + 1).fill(["keyId", "proof"]));
      expect(entries[0].versions).toHaveLength(1);
    }
    expect(await box.values()).toEqual({ A: "change-password", MINE: "local" });
  });

  test("shuts a new recipient out of older branches, which others merge with no return of the past", async () => {
    const box = await repository({ A: "first", B: "first", C: "first" });
    await box.change({ A: "second", B: "second" });
    await box.git("checkout", "-qb", "other");
    await box.as(["set", "C", "--keep-value", "--note", "noted"]);
    await box.change({ B: "third" });
    await box.git("checkout", "-q", "main");
    await box.store({ C: "second" });
    const ci = await withGuest(box, ["--forget"]);
    expect((await box.tryGit(["merge", "other"], { env: ci.env })).code).toBe(1);
    expect((await box.run(["resolve"], { env: ci.env })).code).toBe(3);
    await box.ok(["resolve"]);
    expect(await box.values()).toEqual({ A: "second", B: "third", C: "second" });
    expect(stored(box).entries.map(({ versions }) => versions.length)).toEqual([1, 1, 1]);
    expect(box.read(box.vault)).not.toContain('"sealed"');
  });

  test("is what doctor advises for a copy that shares a key with its original", async () => {
    const box = await repository({ A: "0" });
    const finding = async () => (await box.json(["doctor"])).checks.find(({ id }) => id === "shared-keys");
    box.write("app/.env.vault", box.read(box.vault), 0o600);
    await box.as(["rotate", "-f", "app/.env.vault"]);
    expect(await finding()).toMatchObject({
      status: "warning",
      detail: expect.stringContaining("app/.env.vault"),
      fix: expect.stringContaining("rotate --forget"),
    });
    await box.as(["rotate", "--forget", "-f", "app/.env.vault"]);
    expect(await finding()).toMatchObject({ status: "ok" });
  });
});
