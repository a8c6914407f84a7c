// Random histories over three clones, merged by real git with the real driver. Beside the vault, each commit has a plain
// file for each secret and each guest, so the same `git merge` gives the oracle's answer too.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Secret } from "../../src/base/secret.js";
import { Merger } from "../../src/client/git/merger.js";
import { findConflict } from "../../src/client/git/sides.js";
import { openDocument, parse, serialize } from "../../src/vault/file/format.js";
import { wrapKey } from "../../src/vault/keys/age.js";
import { randomKey } from "../../src/vault/keys/keys.js";
import { rotate } from "../../src/vault/keys/rotate.js";
import { addRecipient } from "../../src/vault/keys/slots.js";
import { keyFromIdentities } from "../../src/vault/keys/unlock.js";
import { decrypt } from "../../src/vault/secrets/entries.js";
import { remove, rename, rollback, setMany } from "../../src/vault/secrets/write.js";
import { lacks } from "../support/programs.js";
import { fuzz } from "../support/property.js";
import { repository } from "../support/team.js";
import { newIdentity } from "../vault/scratch.js";

const NAMES = [..."ABCDEFGH"];
const GUESTS = await Promise.all(["g1", "g2", "g3"].map(async (name) => (await newIdentity(name)).holder));
/** A history takes as long as a hundred cases of another property, so FUZZ_RUNS buys one for each hundred. */
const CASES_PER_HISTORY = 100;
const HISTORIES = 4;

const weighted = (weights) => fc.constantFrom(...Object.entries(weights).flatMap(([one, n]) => Array(n).fill(one)));
const edit = fc.record({
  kind: weighted({ set: 7, delete: 3, rename: 3, rollback: 2, rotate: 1, add: 1, remove: 1 }),
  pick: fc.nat(839),
  to: fc.nat(839),
});
const manner = fc.record({
  lock: weighted({ open: 4, locked: 1, committed: 1 }),
  released: fc.boolean(),
  /** A bit for each decision. */
  choices: fc.nat(2 ** 16 - 1),
});
const edits = fc.array(edit, { minLength: 1, maxLength: 3 });
const round = fc.record({
  pair: weighted({ "01": 4, "10": 4, "12": 1, "20": 1, "02": 1, "21": 1 }),
  edits: fc.tuple(edits, edits),
  crosses: fc.boolean(),
  manners: fc.tuple(manner, manner),
});

/** The clones of one history, and what the model knows of them. */
class Team {
  /** For each value, the first value of the secret that it was stored in. */
  births = new Map();
  texts = new Set();
  repeats = false;

  constructor(box, tally) {
    Object.assign(this, { box, tally, root: join(box.root, "clones") });
    rmSync(this.root, { recursive: true, force: true });
    mkdirSync(this.root);
  }

  tryGit(clone, args, env = {}) {
    const config = [`merge.env-vault.driver=${this.box.driver}`, "maintenance.auto=false", "core.fsync=none"];
    const words = [...config.flatMap((setting) => ["-c", setting]), ...args];
    return spawnSync("git", words, { cwd: join(this.root, clone), env: { ...this.box.env, ...env }, encoding: "utf8" });
  }

  git(clone, ...args) {
    const { status, stdout, stderr } = this.tryGit(clone, args);
    expect(status, stderr).toBe(0);
    return stdout.trim();
  }

  path = (clone) => join(this.root, clone, ".env.vault");

  async open(text) {
    const document = parse(text, "the vault");
    const key = await keyFromIdentities(document, "the vault", [this.box.key]);
    return { label: "the vault", document, keys: openDocument(document, key, "the vault") };
  }

  /** The plain files that stand for `vault`. Most lines of a secret's never change, so that git can follow a rename. */
  filesOf(vault) {
    const lines = (seed) =>
      [..."12345678"]
        .map(
          (n) =>
            `${createHash("sha1")
              .update(seed + n)
              .digest("hex")}\n`,
        )
        .join("");
    const secrets = vault.document.entries.map(({ name }) => [name, valueIn(vault, name)]);
    return new Map([
      ...secrets.map(([name, value]) => [name, `${lines(this.births.get(value))}${value}\n`]),
      ...vault.document.slots.flatMap(({ name }) => (name ? [[name, lines(name)]] : [])),
    ]);
  }

  commit(clone, vault) {
    const text = serialize(vault.document, vault.keys).toString();
    writeFileSync(this.path(clone), text);
    const plain = join(this.root, clone, "plain");
    rmSync(plain, { recursive: true, force: true });
    mkdirSync(plain);
    // Without a file that stays, git could take an emptied folder for a moved one.
    for (const [name, content] of [...this.filesOf(vault), [".keep", ""]]) writeFileSync(join(plain, name), content);
    this.git(clone, "add", "-A");
    this.git(clone, "commit", "-qm", "Change", "--allow-empty");
    this.texts.add(text);
  }

  change(vault, { kind, pick, to }) {
    const oneOf = (list, at = pick) => list[at % list.length];
    const { entries, slots } = vault.document;
    const present = entries.map(({ name }) => name);
    const free = NAMES.filter((name) => !present.includes(name));
    const withPast = entries.filter(({ versions }) => versions.length > 1);
    const isIn = (guest) => slots.some(({ name }) => name === guest.name);
    const [inside, outside] = [GUESTS.filter(isIn), GUESTS.filter((guest) => !isIn(guest))];
    if (kind === "delete" && present.length > 0) return remove(vault, [oneOf(present)]);
    if (kind === "rename" && present.length * free.length > 0) return rename(vault, oneOf(present), oneOf(free, to));
    if (kind === "rollback" && withPast.length > 0) return rollback(vault, oneOf(withPast).name);
    if (kind === "rotate") return rotate(vault, { key: randomKey() }, wrapKey);
    if (kind === "add" && outside.length > 0) return addRecipient(vault, oneOf(outside), wrapKey);
    if (kind === "remove" && inside.length > 0)
      return rotate(vault, { key: randomKey(), remove: [oneOf(inside).name] }, wrapKey);
    const [name, value] = [oneOf(NAMES), `value ${this.births.size}`];
    this.births.set(value, present.includes(name) ? this.births.get(valueIn(vault, name)) : value);
    return setMany(vault, [{ name, value: Secret.from(value) }]);
  }

  async edit(clone, edits) {
    let vault = await this.open(readFileSync(this.path(clone)));
    for (const each of edits) {
      const { document, keys = vault.keys } = await this.change(vault, each);
      vault = { ...vault, document, keys };
    }
    this.repeats ||= this.texts.has(serialize(vault.document, vault.keys).toString());
    this.commit(clone, vault);
  }

  async start() {
    this.git(".", "clone", "-q", this.box.dir, "0");
    const sets = [0, 1, 2, 3, 0].map((pick) => ({ kind: "set", pick }));
    await this.edit("0", [...sets, { kind: "add", pick: 0 }]);
    for (const clone of "12") this.git(".", "clone", "-q", "0", clone);
  }

  fetch(clone, other) {
    this.git(clone, "fetch", "-q", `../${other}`, "main");
    return this.git(clone, "rev-parse", "FETCH_HEAD");
  }

  /** What git made of the plain files: those that merged, and the names of the others. And whether the vault stopped. */
  oracle(clone) {
    const plain = join(this.root, clone, "plain");
    const index = this.git(clone, "ls-files", "-u");
    const unmerged = [...index.matchAll(/ [23]\tplain\/(.+)/g)].map(([, name]) => name);
    const names = existsSync(plain) ? readdirSync(plain) : [];
    return {
      unmerged,
      stopped: index.includes(".env.vault"),
      files: new Map(names.map((name) => [name, readFileSync(join(plain, name), "utf8")])),
    };
  }

  /** Finishes a stopped merge as `resolve` does. Gives the names that needed a decision, or a warning. */
  async resolve(clone, choices) {
    const path = this.path(clone);
    const merger = new Merger(path, findConflict(path, readFileSync(path)).sides, { identity: this.box.key });
    const { conflicts, newcomers, kept = [] } = await merger.merge();
    const isSet = (bit) => (choices >> bit) & 1;
    const prefer = { ours: [], theirs: [] };
    for (const [at, { name }] of conflicts.entries()) prefer[isSet(at) ? "ours" : "theirs"].push(name);
    const admit = newcomers.filter((_, at) => isSet(15 - at)).map(({ recipient }) => recipient);
    writeFileSync(path, (await merger.merge({ prefer, admit })).content);
    // Git may report a renamed secret under its old name.
    const oldNames = conflicts.flatMap(({ ours, theirs }) => ours.renamedFrom ?? theirs.renamedFrom ?? []);
    return { asked: [...conflicts, ...newcomers, ...kept].map(({ name }) => name), oldNames };
  }

  async merge(clone, commit, { lock, released, choices }) {
    const { tally } = this;
    // Under the first release's setting, git does not run the driver for a file that is back at an earlier state.
    const recursive = `merge.env-vault.recursive=${released && !this.repeats ? "binary" : "text"}`;
    if (this.git(clone, "merge-base", "--all", "HEAD", commit).includes("\n")) tally.crissCrosses++;
    const parents = ["HEAD", commit].map((id) => JSON.parse(this.git(clone, "show", `${id}:.env.vault`)));
    const env = lock === "open" ? { ENV_VAULT_IDENTITY: this.box.key } : {};
    const { stderr } = this.tryGit(clone, ["-c", recursive, "merge", "--no-commit", "--no-ff", commit], env);
    const { unmerged, files, stopped } = this.oracle(clone);
    let asked = [...stderr.matchAll(/(g\d) \(\w+\) still opens/g)].map(([, name]) => name);
    let oldNames = [];
    if (stopped) {
      expect(() => parse(readFileSync(this.path(clone)), "it"), stderr).toThrow("conflict markers");
      expect(stderr).toContain(lock === "open" ? "needs a decision" : "locked");
      if (lock === "committed") {
        this.git(clone, "add", "-A");
        this.git(clone, "commit", "-qm", "Merge");
      }
      ({ asked, oldNames } = await this.resolve(clone, choices));
    }
    const vault = await this.open(readFileSync(this.path(clone)));
    const ours = this.filesOf(vault);
    for (const name of [...NAMES, ...GUESTS.map((guest) => guest.name)].filter((each) => !asked.includes(each))) {
      if (oldNames.includes(name) && unmerged.includes(name)) continue;
      const expected = unmerged.includes(name) ? "a conflict" : files.get(name);
      expect(ours.get(name), `${name} in clone ${clone}\n${stderr}`).toBe(expected);
    }
    // Nobody leaves unless the key that they hold is replaced.
    const holders = parents.flatMap(({ keyId, slots }) => (keyId === vault.keys.id ? slots : []));
    expect(holders.filter(({ name }) => name && !ours.has(name))).toEqual([]);
    tally.merges++;
    tally.locked += Number(stopped && lock !== "open");
    tally.conflictsInGit += new Set(unmerged).size;
    tally.conflictsOnlyHere += asked.filter((name) => NAMES.includes(name) && !unmerged.includes(name)).length;
    this.commit(clone, vault);
  }

  async play({ pair: [one, other], edits, crosses, manners }) {
    await this.edit(one, edits[0]);
    await this.edit(other, edits[1]);
    const [theirs, mine] = [this.fetch(one, other), crosses && this.fetch(other, one)];
    await this.merge(one, theirs, manners[0]);
    if (mine) await this.merge(other, mine, manners[1]);
  }
}

function valueIn(vault, name) {
  const { versions } = vault.document.entries.find((entry) => entry.name === name);
  return Buffer.from(decrypt(vault, name, versions[0]).bytes).toString();
}

describe.skipIf(lacks("git"))("the merge, against git's own of plain files", () => {
  test("gives git's result for each secret and recipient, or asks", { timeout: 0 }, async () => {
    const box = (await repository({ GONE: "" }, { keyless: true })).enter();
    await box.as(["delete", "GONE"]);
    await box.commit();
    box.driver = (await box.git("config", "merge.env-vault.driver")).trim();
    const tally = { merges: 0, crissCrosses: 0, locked: 0, conflictsInGit: 0, conflictsOnlyHere: 0 };
    const property = fc.asyncProperty(fc.array(round, { minLength: 6, maxLength: 6 }), async (rounds) => {
      const team = new Team(box, tally);
      await team.start();
      for (const each of rounds) await team.play(each);
    });
    const { seed, numRuns } = fuzz(HISTORIES * CASES_PER_HISTORY);
    const histories = Math.ceil(numRuns / CASES_PER_HISTORY);
    await fc.assert(property, { seed, numRuns: histories, unbiased: true, endOnFailure: true });
    if (process.env.FUZZ_RUNS) console.log(tally);
    if (histories < HISTORIES) return;
    expect(Math.min(tally.crissCrosses, tally.locked, tally.conflictsInGit)).toBeGreaterThan(0);
    // To ask about everything would pass too.
    expect(tally.conflictsOnlyHere).toBeLessThan(tally.merges / 2);
  });
});
