import { generateX25519Identity, identityToRecipient } from "age-encryption";
import fc from "fast-check";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { Secret } from "../../../src/base/secret.js";
import { openDocument, parse, serialize } from "../../../src/vault/file/format.js";
import { wrapKey } from "../../../src/vault/keys/age.js";
import { formerKey, sealFormerKey } from "../../../src/vault/keys/descent.js";
import { Keys, randomKey } from "../../../src/vault/keys/keys.js";
import { rotate } from "../../../src/vault/keys/rotate.js";
import { addRecipient, holdersOf, slotsFor } from "../../../src/vault/keys/slots.js";
import { keyFromIdentities } from "../../../src/vault/keys/unlock.js";
import { merge } from "../../../src/vault/merge/merge.js";
import { decrypt, findEntry } from "../../../src/vault/secrets/entries.js";
import { remove, setMany } from "../../../src/vault/secrets/write.js";

const ID = "ab".repeat(16);
const LATER = "2999-01-01T00:00:00.000Z";
const newRecipient = async () => identityToRecipient(await generateX25519Identity());
const identity = await generateX25519Identity();
const me = { type: "age", name: "me", recipient: await identityToRecipient(identity) };
const leaver = { type: "age", name: "leaver", recipient: await newRecipient() };
const ci = { type: "age", name: "ci", recipient: await newRecipient() };
const stretching = { kdf: "argon2id", memoryKiB: 65536, passes: 3, lanes: 4, salt: "00".repeat(16), keyFile: false };
const newLock = async () => ({ ...stretching, recipient: await newRecipient() });

beforeEach(() => void vi.useFakeTimers({ toFake: ["Date"] }));
afterEach(() => void vi.useRealTimers());

const after = (vault, { document, keys = vault.keys }) => ({ ...vault, document, keys });
function write(vault, change) {
  vi.advanceTimersByTime(1000);
  return after(vault, setMany(vault, [change]));
}
const set = (vault, values) =>
  Object.entries(values).reduce((next, [name, value]) => write(next, { name, value: Secret.from(value) }), vault);
const drop = (vault, name) => after(vault, remove(vault, [name]));
const rotated = async (vault, change = {}) =>
  after(vault, await rotate(vault, { key: randomKey(), ...change }, wrapKey));
const adding = async (vault, holder) => after(vault, await addRecipient(vault, holder, wrapKey));
const text = (vault) => vault && serialize(vault.document, vault.keys).toString();

async function create(values = {}, holders = [me, leaver], id = ID) {
  const keys = new Keys(id, randomKey());
  const document = { id, keyId: keys.id, formerKeys: [], slots: await slotsFor(holders, keys, wrapKey), entries: [] };
  return set({ label: "test", keys, document }, values);
}

/** Merges with the keys of `known`, and opens the result as a recipient would. */
async function merged(base, ours, theirs, { known = [ours, theirs], working, ...decisions } = {}) {
  const sides = { base: text(base), ours: text(ours), theirs: text(theirs), working: text(working) };
  const keys = known.map((vault) => Secret.from(vault.keys.master));
  const result = await merge({ ...sides, ...decisions, keys, freshKey: randomKey() }, "test", wrapKey);
  if (result.content === null) return result;
  const document = parse(result.content, "result");
  const master = await keyFromIdentities(document, "result", [identity]);
  const vault = { label: "result", document, keys: openDocument(document, master, "result") };
  const history = (name) =>
    findEntry(document, name).versions.map((version) => Buffer.from(decrypt(vault, name, version).bytes).toString());
  return {
    ...result,
    vault,
    history,
    values: Object.fromEntries(document.entries.map(({ name }) => [name, history(name)[0]])),
    holders: holdersOf(vault).map((holder) => holder.name ?? holder.recipient),
    open: result.conflicts.map(({ name }) => name),
  };
}

describe("secrets", () => {
  test("any two sets of edits merge as their plain values would, whichever sides rotate", async () => {
    const base = await create({ A: "0", B: "0", C: "0" });
    const starts = [
      [base, await rotated(base)],
      [base, await rotated(base)],
    ];
    const edits = fc.dictionary(fc.constantFrom("A", "B", "C", "D"), fc.constantFrom("0", "1", "2", null));
    const side = fc.record({ edits, start: fc.constantFrom(0, 1) });
    const property = fc.asyncProperty(side, side, async (...sides) => {
      const [ours, theirs] = sides.map(({ edits, start }, index) =>
        Object.entries(edits).reduce(
          (vault, [name, value]) => (value ? set(vault, { [name]: value }) : name === "D" ? vault : drop(vault, name)),
          starts[index][start],
        ),
      );
      const [values, open] = [{}, []];
      for (const name of "ABCD") {
        const was = name === "D" ? null : "0";
        const [mine, other] = sides.map(({ edits }) => (name in edits ? edits[name] : was));
        if (mine !== other && mine !== was && other !== was) open.push(name);
        const value = mine === was ? other : mine;
        if (value) values[name] = value;
      }
      const result = await merged(base, ours, theirs);
      expect([result.values, result.open]).toEqual([values, open]);
    });
    await fc.assert(property, { seed: 6, numRuns: 60 });
  });

  test("a decided conflict keeps both histories, numbered in order, with the losing value next", async () => {
    const base = await create({ A: "first" });
    const ours = set(set(base, { A: "ours 1" }), { A: "ours 2" });
    const theirs = set(set(await rotated(base), { A: "theirs 1" }), { A: "theirs 2" });
    const result = await merged(base, ours, theirs, { prefer: { theirs: ["A"] } });
    expect(result.history("A")).toEqual(["theirs 2", "ours 2", "theirs 1", "ours 1", "first"]);
    expect(result.vault.document.entries[0].versions.map(({ version }) => version)).toEqual([5, 4, 3, 2, 1]);
  });

  test("the losing value survives a full history", async () => {
    const base = await create({ A: "first" });
    const ours = Array.from({ length: 12 }).reduce((vault, _, index) => set(vault, { A: `ours ${index}` }), base);
    const history = (await merged(base, ours, set(base, { A: "lost" }), { prefer: { ours: ["A"] } })).history("A");
    expect([history.length, ...history.slice(0, 3)]).toEqual([10, "ours 11", "lost", "ours 10"]);
  });

  test("a deletion against a change is a conflict that either side can win", async () => {
    const base = await create({ A: "old" });
    const sides = [base, drop(base, "A"), set(base, { A: "new" })];
    expect((await merged(...sides)).conflicts).toMatchObject([
      { ours: { change: "deleted" }, theirs: { change: "changed" } },
    ]);
    expect((await merged(...sides, { prefer: { ours: ["A"] } })).values).toEqual({});
    expect((await merged(...sides, { prefer: { theirs: ["A"] } })).values).toEqual({ A: "new" });
  });

  test("a note merges apart from the value, and an expiry together with it", async () => {
    const base = await create({ A: "old" });
    const changed = set(base, { A: "new" });
    const [noted, expiring] = [write(base, { name: "A", note: "why" }), write(base, { name: "A", expires: LATER })];
    const first = await merged(base, noted, changed);
    expect([first.open, first.history("A"), first.vault.document.entries[0].note]).toEqual([[], ["new", "old"], "why"]);
    expect((await merged(base, noted, expiring)).vault.document.entries).toMatchObject([
      { note: "why", versions: [{ version: 1, expires: LATER }] },
    ]);
    expect((await merged(base, changed, expiring)).open).toEqual(["A"]);
    expect((await merged(base, noted, write(base, { name: "A", note: "other" }))).open).toEqual(["A"]);
  });

  test("a value that was picked over and then replaced is no conflict, but a revert against a change is", async () => {
    const base = await create({ A: "1" });
    const second = set(base, { A: "2" });
    const third = set(second, { A: "3" });
    expect(await merged(base, second, third)).toMatchObject({ open: [], values: { A: "3" } });
    expect((await merged(second, third, base)).open).toEqual(["A"]);
  });

  test("with no common ancestor, what one side has is kept and what differs is a conflict", async () => {
    const start = await create({ SAME: "x" });
    const result = await merged(undefined, set(start, { A: "a", C: "1" }), set(start, { B: "b", C: "2" }));
    expect(result).toMatchObject({ open: ["C"], values: { A: "a", B: "b", C: "1", SAME: "x" } });
  });

  test("a decision and a write that were made in the work tree stand", async () => {
    const base = await create({ A: "0", B: "0" });
    const sides = [base, set(base, { A: "ours", B: "ours" }), set(await rotated(base), { A: "theirs", B: "theirs" })];
    const working = set((await merged(...sides, { prefer: { ours: ["A"] } })).vault, { NEW: "meanwhile" });
    const result = await merged(...sides, { working });
    expect(result).toMatchObject({ open: ["B"], values: { A: "ours", NEW: "meanwhile" } });
    expect(result.history("A")).toEqual(["ours", "theirs", "0"]);
  });
});

describe("keys and holders", () => {
  test("a removal stands whichever side made it, and the newest key alone opens all sides", async () => {
    const base = await create({ A: "0" });
    const [removal, other] = [await rotated(base, { remove: ["leaver"] }), set(base, { B: "1" })];
    for (const sides of [
      [removal, other],
      [other, removal],
    ]) {
      const result = await merged(base, ...sides, { known: [removal] });
      expect(result).toMatchObject({ holders: ["me"], removed: [{ name: "leaver" }], exposed: ["B"], newcomers: [] });
      expect(result.vault.keys.id).toBe(removal.keys.id);
      await expect(merged(base, ...sides, { known: [other] })).rejects.toMatchObject({ code: "LOCKED" });
    }
  });

  test("a side from before the ancestor's key brings back neither that key nor its holders", async () => {
    const old = await create({ A: "0" });
    const base = await rotated(old, { remove: ["leaver"] });
    for (const sides of [
      [set(base, { B: "1" }), old],
      [old, set(base, { B: "1" })],
    ]) {
      const result = await merged(base, ...sides, { admit: [leaver.recipient] });
      expect(result).toMatchObject({ holders: ["me"], newcomers: [], values: { A: "0", B: "1" } });
      expect(result.vault.keys.id).toBe(base.keys.id);
    }
  });

  test("two rotations give a fresh key that carries both, for those whom neither removed", async () => {
    const base = await create({ A: "0" }, [me, leaver, ci]);
    const [ours, theirs] = [await rotated(base, { remove: ["leaver"] }), await rotated(base, { remove: ["ci"] })];
    const { vault, holders, key } = await merged(base, ours, theirs);
    expect([key, holders]).toEqual(["fresh", ["me"]]);
    for (const { keys } of [base, ours, theirs]) expect(formerKey(vault, keys.id).bytes).toEqual(keys.master);
  });

  test("recipients added under one key are all kept, each with a name of its own", async () => {
    const base = await create({}, [me]);
    const result = await merged(base, await adding(base, ci), await adding(base, { ...leaver, name: "ci" }));
    expect(result).toMatchObject({ holders: ["me", "ci", "ci-2"], newcomers: [] });
  });

  test("a recipient added under a retired key gets the new one only when admitted", async () => {
    const base = await create();
    const sides = [base, await rotated(base, { remove: ["leaver"] }), await adding(base, ci)];
    expect(await merged(...sides)).toMatchObject({ holders: ["me"], newcomers: [{ name: "ci", side: "theirs" }] });
    const admit = [ci.recipient, leaver.recipient];
    expect(await merged(...sides, { admit })).toMatchObject({ holders: ["me", "ci"], newcomers: [] });
  });

  test("an old passphrase never returns, and a new one waits where the other side rotated too", async () => {
    const [old, fresh] = [await newLock(), await newLock()];
    const base = await create({}, [{ type: "passphrase", ...old }, me]);
    const changed = await rotated(base, { passphrase: fresh });
    expect(await merged(base, set(base, { A: "1" }), changed)).toMatchObject({
      holders: [fresh.recipient, "me"],
      newcomers: [],
    });
    const sides = [base, await rotated(base), changed];
    expect(await merged(...sides)).toMatchObject({
      holders: ["me"],
      newcomers: [{ type: "passphrase", side: "theirs" }],
    });
    expect((await merged(...sides, { passphrase: "ours" })).holders).toEqual(["me"]);
    expect((await merged(...sides, { passphrase: "theirs" })).holders).toEqual([fresh.recipient, "me"]);
  });

  test("sides that between them remove everyone are refused", async () => {
    const base = await create();
    const sides = [await rotated(base, { remove: ["me"] }), await rotated(base, { remove: ["leaver"] })];
    await expect(merged(base, ...sides)).rejects.toThrow("every way into");
  });
});

describe("values that a removed party could have written", () => {
  test("are named even where their branch no longer lists that party", async () => {
    const base = await create({ A: "0" });
    const removal = set(await rotated(base, { remove: ["leaver"] }), { AFTER: "1" });
    const branch = set({ ...base, document: { ...base.document, slots: base.document.slots.slice(0, 1) } }, { A: "1" });
    expect(await merged(base, removal, branch)).toMatchObject({ removed: [{ name: "leaver" }], exposed: ["A"] });
    expect((await merged(base, removal, await rotated(branch))).exposed).toContain("A");
    expect((await merged(removal, removal, branch)).exposed).toEqual(["A"]);
  });

  test("are none where the key is shared, or nobody has left", async () => {
    const base = await create();
    const removal = await rotated(base, { remove: ["leaver"] });
    const nothing = { removed: [], exposed: [] };
    expect(await merged(base, set(removal, { A: "1" }), set(removal, { B: "1" }))).toMatchObject(nothing);
    expect(await merged(base, await rotated(base), set(base, { B: "1" }))).toMatchObject(nothing);
  });
});

describe("authentication", () => {
  const refused = (promise, cause) =>
    expect(promise).rejects.toMatchObject({ code: "DAMAGED", message: expect.stringContaining(cause) });

  test("a side that opens with our identity but has an unrelated key is refused, in any position", async () => {
    const [real, other] = [await create({ A: "0" }), await create({ A: "1" })];
    await refused(merged(real, real, other), "Cannot trust their side");
    await refused(merged(real, other, real), "Cannot trust our side");
    await refused(merged(other, real, other), "Cannot trust our side");
    await refused(merged(other, real, real), "common ancestor's key");
    await refused(merged(undefined, real, other), "no master key in common");
  });

  test("naming the ancestor's key as a former key proves nothing", async () => {
    const [real, other] = [await create(), await create()];
    const formerKeys = [sealFormerKey(other.keys, real.keys.id, randomKey().bytes)];
    await refused(
      merged(real, real, after(other, { document: { ...other.document, formerKeys } })),
      "claims a former key",
    );
  });

  test("a rotation from a key that the ancestor had already retired is refused", async () => {
    const old = await create();
    const base = await rotated(old, { remove: ["leaver"] });
    await refused(merged(base, base, await rotated(old)), "Cannot trust their side");
  });

  test("a wrong MAC on any side, and another vault, are refused", async () => {
    const vault = await create({ A: "0" });
    const good = text(vault);
    for (const side of ["base", "ours", "theirs"]) {
      const request = {
        base: good,
        ours: good,
        theirs: good,
        keys: [Secret.from(vault.keys.master)],
        freshKey: randomKey(),
      };
      request[side] = good.replace(/"mac": "\w+"/, `"mac": "${"0".repeat(64)}"`);
      await refused(merge(request, "test", wrapKey), "without the key");
    }
    await refused(merged(undefined, vault, await create({}, [me], "cd".repeat(16))), "different vaults");
  });
});
