import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { carryOut, examine, isSound } from "../../../src/client/repair/file.js";
import { readFragments } from "../../../src/client/repair/fragments.js";
import { planRepair } from "../../../src/client/repair/plan.js";
import { reportOf } from "../../../src/client/repair/report.js";
import { rescue } from "../../../src/client/repair/rescue.js";
import { openDocument, parse } from "../../../src/vault/file/format.js";
import { wrapKey } from "../../../src/vault/keys/age.js";
import { randomKey } from "../../../src/vault/keys/keys.js";
import { rotate } from "../../../src/vault/keys/rotate.js";
import { addRecipient } from "../../../src/vault/keys/slots.js";
import { keyFromIdentities, keyFromPassphrase } from "../../../src/vault/keys/unlock.js";
import { findEntry } from "../../../src/vault/secrets/entries.js";
import { remove, rollback } from "../../../src/vault/secrets/write.js";
import { sandbox } from "../../support/sandbox.js";
import { FROZEN, FROZEN_IDENTITY } from "../../vault/frozen.js";
import { allVersions, edited, newIdentity, scratchVault, sessionOn } from "../../vault/scratch.js";

const [teammate, leaver] = [await newIdentity("teammate"), await newIdentity("leaver")];
const EXPIRES = "2999-01-01T00:00:00.000Z";

/** A vault with two recipients. `here` keeps the last good copy up to date, and `elsewhere` does not. */
async function team({ withCopy = true } = {}) {
  const box = sandbox().enter();
  const copies = withCopy ? join(box.state, "copies") : undefined;
  const here = await scratchVault(
    { A: "a1" },
    { path: box.vault, recipients: [teammate.holder, leaver.holder], copies },
  );
  await here.set("B", "b1", { note: "kept note" });
  const read = () => readFileSync(box.vault, "utf8");
  const repair = async (content, sources = { passphrase: "scratch" }) => {
    writeFileSync(box.vault, content);
    const file = examine(box.vault);
    const plan = await planRepair(file, sources);
    await carryOut(file, plan);
    const document = parse(read(), "it");
    const vault = sessionOn(box.vault, await keyFromPassphrase(document, "it", "scratch"));
    const holders = document.slots.map((slot) => slot.recipient ?? slot.type);
    return { ...plan, vault, values: vault.values(), holders, account: reportOf(plan, file.fragments).join("\n") };
  };
  return { path: box.vault, here, elsewhere: sessionOn(box.vault, here.key), read, repair };
}

const EVERYONE = ["passphrase", teammate.holder.recipient, leaver.holder.recipient];
const withoutEnd = (text) => text.slice(0, text.indexOf('"checksum"'));
const removeLeaver = (vault) =>
  vault.update((opened) => rotate(opened, { key: randomKey(), remove: ["leaver"] }, wrapKey));

/** Changes one character of the field, in the first place where it follows `after`. */
const spoil = (text, field, after = "") =>
  text.replace(
    new RegExp(`(${after}.*?"${field}": ?".{20})(.)`, "s"),
    (_, start, old) => start + (old === "0" ? "1" : "0"),
  );

test("with a current copy, any changed byte or truncation is undone exactly", async () => {
  const document = parse(FROZEN, "v1");
  const copy = { bytes: FROZEN, document, saved: new Date() };
  for (const [at, byte] of FROZEN.entries()) {
    for (const content of [Buffer.from(FROZEN.with(at, byte ^ 1)), FROZEN.subarray(0, at)]) {
      const evidence = { label: "it", fragments: readFragments(content.toString()), copy, knownDamaged: true };
      const plan = await planRepair(evidence, {}).catch((error) => expect.fail(`Byte ${at}: ${error.message}`));
      expect(plan.bytes).toBe(FROZEN);
    }
  }
});

test("with no copy, a changed byte costs at most one secret's values, and never in silence", async () => {
  const frozen = parse(FROZEN, "v1");
  const keys = openDocument(frozen, await keyFromIdentities(frozen, "v1", [FROZEN_IDENTITY]), "v1");
  const vault = { label: "it", keys, document: { ...frozen, entries: [] } };
  const values = (entry) => entry?.versions.map(({ value }) => value).join();
  for (let at = FROZEN.indexOf('"entries"'); at < FROZEN.length; at++) {
    const fragments = readFragments(Buffer.from(FROZEN.with(at, FROZEN[at] ^ 1)).toString());
    const { document, findings } = rescue(vault.document, fragments, vault);
    const harmed = frozen.entries.filter((entry) => values(findEntry(document, entry.name)) !== values(entry));
    const reported = [...findings.lost, ...findings.outdated, ...findings.shortened].length + findings.nameless;
    expect(harmed.length, `byte ${at}`).toBeLessThanOrEqual(Math.min(1, reported));
  }
});

test("damage that spares all that the MAC covers loses nothing, even with no copy", async () => {
  const { read, repair } = await team({ withCopy: false });
  const whole = read();
  for (const content of [
    spoil(whole, "checksum"),
    spoil(whole, "keyId"),
    whole.replace('"version": 1', '"version": 3'),
    whole.replace("]},\n", "]}\n"),
    `stray text\n${whole}\0\0\0`,
    Buffer.from(`\uFEFF${JSON.stringify(JSON.parse(whole), null, 4).slice(0, -1)}`, "utf16le"),
  ]) {
    expect((await repair(content)).account).toContain("Nothing is lost");
    expect(read()).toBe(whole);
  }
});

test("values newer than the copy are rescued, and each kind of loss is named", async () => {
  const { elsewhere, read, repair } = await team();
  await elsewhere.update((opened) => remove(opened, ["B"]));
  for (const name of ["A", "HISTORY", "LATEST", "HISTORY", "LATEST", "GONE", "UNNAMED"]) {
    await elsewhere.set(name, `${name} ${elsewhere.values()[name] ? "new" : "old"}`);
  }
  await elsewhere.set("NOTED", "noted", { note: "unchecked", expires: EXPIRES });
  const damaged = ['"GONE"', '"LATEST"', '"HISTORY".*?"version":1'].reduce(
    (text, at) => spoil(text, "value", at),
    read(),
  );
  const { values, findings, document, holders } = await repair(damaged.replace("UNNAMED", "UN\0AMED"));
  expect(values).toEqual({ A: "A new", B: "b1", HISTORY: "HISTORY new", LATEST: "LATEST old", NOTED: "noted" });
  expect(findings).toEqual({
    rescued: ["A", "HISTORY", "LATEST", "NOTED"],
    revived: ["B"],
    disputed: [],
    lost: ["GONE"],
    outdated: ["LATEST"],
    shortened: ["HISTORY"],
    stripped: ["NOTED"],
    nameless: 1,
  });
  expect(document.entries.flatMap(({ note }) => note ?? [])).toEqual(["kept note"]);
  expect(document.entries.at(-1).versions[0].expires).toBe(EXPIRES);
  expect(holders).toEqual(EVERYONE);
});

test("a merge by hand keeps both sides' values, with the copy's current", async () => {
  const { path, here, elsewhere, read, repair } = await team();
  const base = read();
  await elsewhere.set("A", "theirs");
  const theirs = /^.*"name":"A".*\n/m.exec(read())[0];
  writeFileSync(path, base);
  await here.set("A", "ours");
  const { vault, values, findings } = await repair(read().replace(/^.*"name":"A"/m, `${theirs}$&`));
  expect([values.A, findings.disputed]).toEqual(["ours", ["A"]]);
  await vault.update((opened) => rollback(opened, "A"));
  expect(vault.values().A).toBe("theirs");
});

test("a slot, a note, an expiry or a moved value that was put in without the key is not taken over", async () => {
  const { here, read, repair } = await team();
  await here.set("A", "a2", { expires: EXPIRES });
  const whole = read();
  const alter = (file) => {
    file.slots.push({ ...file.slots[1], recipient: "age1stranger", name: "ci" });
    file.entries[1].note = "altered";
    delete file.entries[0].versions[0].expires;
    file.entries.push({ name: "C", versions: file.entries[1].versions });
    file.mac = "0".repeat(64);
  };
  const { account } = await repair(edited(whole, alter, true));
  expect(read()).toBe(whole);
  expect(account).toContain("were left out: age1stranger");
});

test.each([
  ["the passphrase", { passphrase: "scratch" }, ["passphrase"]],
  ["an identity", { identity: teammate.identity }, ["passphrase", teammate.holder.recipient]],
])("with no copy, %s rescues the values, and only proven holders keep a slot", async (_, sources, expected) => {
  const { read, repair } = await team({ withCopy: false });
  const { values, holders, account, document } = await repair(spoil(read(), "value"), sources);
  expect([values, holders]).toEqual([{ B: "b1" }, expected]);
  expect(account).toContain("Could not be saved: A");
  expect(account).toMatch(new RegExp(`were left out: .*${leaver.holder.recipient}`));
  if (sources.identity) await keyFromIdentities(document, "it", [sources.identity]);
});

test("a copy from before a removal gives its values, but neither its key nor its recipients", async () => {
  const { here, elsewhere, read, repair } = await team();
  await removeLeaver(elsewhere);
  await elsewhere.set("C", "after the removal");
  const rotated = read();
  await expect(repair(rotated.slice(0, rotated.indexOf('"slots"')))).rejects.toThrow("before a change of key");
  const { values, holders, bytes } = await repair(spoil(rotated, "value"));
  expect([values, holders]).toEqual([{ A: "a1", B: "b1", C: "after the removal" }, ["passphrase"]]);
  expect(() => allVersions(bytes, here.key)).toThrow("not the current master key");
});

test("a file from before a removal is left alone if it is sound, and gives way to the copy if it is not", async () => {
  const { path, here, elsewhere, read, repair } = await team();
  const before = read();
  await elsewhere.set("PLANTED", "under the old key");
  const old = read();
  writeFileSync(path, before);
  await removeLeaver(here);
  const rotated = read();

  writeFileSync(path, old);
  const file = examine(path);
  expect(isSound(file, await planRepair(file, { passphrase: "scratch" }))).toBe(true);
  const planted = rotated.replace(/^ {2}\],\n {2}"checksum"/m, `${/^.*"PLANTED".*\n/m.exec(old)[0]}$&`);
  for (const content of [withoutEnd(old), spoil(old, "mac"), withoutEnd(planted)]) {
    expect((await repair(content)).findings.lost).toEqual(["PLANTED"]);
    expect(read()).toBe(rotated);
  }
});

test("a recipient added since the copy is kept only if the MAC vouches for it", async () => {
  const { elsewhere, read, repair } = await team();
  const { holder } = await newIdentity("ci");
  await elsewhere.update((opened) => addRecipient(opened, holder, wrapKey));
  const later = read();
  expect((await repair(withoutEnd(later))).holders).toEqual(EVERYONE);
  expect((await repair(spoil(later, "checksum"))).holders).toEqual([...EVERYONE, holder.recipient]);
});

test("a file with nothing to save is left as it is", async () => {
  const { read, repair } = await team({ withCopy: false });
  const whole = read();
  for (const content of ["", whole.slice(0, 200), spoil(whole, "id"), whole.slice(0, whole.indexOf('"entries"'))]) {
    await expect(repair(content)).rejects.toMatchObject({ exitCode: 6, message: expect.stringContaining("from git") });
    expect(read()).toBe(content);
  }
});

test("a file that changes while the user is asked is not overwritten", async () => {
  const { path, read } = await team();
  writeFileSync(path, "");
  const file = examine(path);
  const plan = await planRepair(file, {});
  writeFileSync(path, "restored by other means");
  await expect(carryOut(file, plan)).rejects.toMatchObject({ reason: "changed" });
  expect(read()).toBe("restored by other means");
});
