import { copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { openVault } from "../../../src/client/index.js";
import { examine } from "../../../src/client/repair/file.js";
import { readFragments } from "../../../src/client/repair/fragments.js";
import { planRepair } from "../../../src/client/repair/plan.js";
import { openDocument, parse, serialize } from "../../../src/vault/file/format.js";
import { wrapKey } from "../../../src/vault/keys/age.js";
import { randomKey } from "../../../src/vault/keys/keys.js";
import { rotate } from "../../../src/vault/keys/rotate.js";
import { merge } from "../../../src/vault/merge/merge.js";
import { rename } from "../../../src/vault/secrets/write.js";
import { fixture } from "../frozen.js";
import { readVault } from "../independent-reader.js";
import { edited, scratchFolder, scratchVault, sessionOn } from "../scratch.js";

const text = ({ path }) => readFileSync(path, "utf8");
const hex = (value) => Buffer.from(value).toString("hex");

/** Writes the vault again as a later release might, with what `edit` adds. */
function extend(vault, edit) {
  const document = JSON.parse(text(vault));
  const keys = openDocument(parse(text(vault), "it"), vault.key, "it");
  edit(document);
  writeFileSync(vault.path, serialize(document, keys));
}

test("a frozen vault of format 2 opens whole, with its base and its local layer", async ({ onTestFinished }) => {
  const folder = scratchFolder();
  const { XDG_STATE_HOME } = process.env;
  process.env.XDG_STATE_HOME = folder;
  onTestFinished(() => Object.assign(process.env, { XDG_STATE_HOME: XDG_STATE_HOME ?? "" }));
  for (const name of ["v2.vault", "v2.vault.local", "v1-renamed.vault"])
    writeFileSync(join(folder, name), fixture(name));
  const identity = fixture("v1.identity")
    .toString()
    .match(/AGE-SECRET-KEY-\w+/)[0];
  const vault = await openVault({ file: join(folder, "v2.vault"), identity });
  const { URL, PORT, ...rest } = await vault.getMany();
  expect([URL, PORT]).toEqual(["pg://p%40ss@mine:5432/${db}", "5432"]);
  expect(Object.keys(rest)).toHaveLength(3);
  expect(await vault.list("PORT")).toMatchObject([{ secret: false, note: "a setting" }]);
  await vault.close();
  expect((await readVault(fixture("v2.vault"), { identity })).values).toEqual({
    "PASS@1": hex("p@ss"),
    "PORT@1": hex("5432"),
    "URL@2": hex("pg://${PASS|url}@${HOST:-localhost}:${PORT}/$${db}"),
    "URL@1": hex("plain"),
  });
});

test("fields of a later release outlast a write, a rename and a rotation, and are under the MAC", async () => {
  const vault = await scratchVault({ A: "1" });
  const key = randomKey();
  await vault.update((opened) => rotate(opened, { key }, wrapKey));
  extend({ ...vault, key }, (document) => {
    document.options = { zeta: 1, alpha: ["x"] };
    document.slots[0].later = "slot";
    document.formerKeys[0].later = "key";
    Object.assign(document.entries[0], { env: false, hosts: ["example.test"], later: "entry" });
    document.entries[0].versions[0].later = "version";
  });
  await vault.set("A", "2", { note: "n" });
  await vault.update((opened) => rename(opened, "A", "B"));
  await vault.update((opened) => rotate(opened, { key: randomKey() }, wrapKey));
  expect(JSON.parse(text(vault))).toMatchObject({
    version: 2,
    options: { zeta: 1, alpha: ["x"] },
    formerKeys: [{ later: "key" }, {}],
    slots: [{ later: "slot" }],
    entries: [{ name: "B", env: false, hosts: ["example.test"], later: "entry", versions: [{}, { later: "version" }] }],
  });
  const forged = edited(text(vault), (json) => Object.assign(json.entries[0], { later: "forged" }), true);
  writeFileSync(vault.path, forged);
  expect(() => vault.values()).toThrow("changed by someone without the key");
});

test("a field that is marked as needed is refused with the way forward, and repair leaves it alone", async () => {
  const vault = await scratchVault({ A: "1" });
  const content = edited(text(vault), (json) => (Object.assign(json, { version: 2 }).entries[0]["sharded!"] = true));
  expect(() => parse(content, "it")).toThrow('it needs "sharded!", which this release lacks. Upgrade env-vault.');
  writeFileSync(vault.path, content);
  expect(() => examine(vault.path)).toThrow("Upgrade env-vault");
});

test("a file of format 1 merges with one of format 2, field by field", async () => {
  const ours = await scratchVault({ A: "1", SAME: "${A}" });
  const base = text(ours);
  const path = join(scratchFolder(), "theirs.vault");
  copyFileSync(ours.path, path);
  const theirs = sessionOn(path, ours.key);
  await ours.set("A", "2", { note: "ours" });
  await theirs.set("A", "1", { secret: false });
  await theirs.set("SAME", "${A}", { expand: true });
  const request = { base, ours: text(ours), theirs: text(theirs), keys: [ours.key], freshKey: randomKey() };
  const { content, conflicts } = await merge(request, "it", wrapKey);
  expect(conflicts).toEqual([]);
  writeFileSync(ours.path, content);
  expect(ours.values()).toEqual({ A: "2", SAME: "2" });
  expect(JSON.parse(content).entries[0]).toMatchObject({ note: "ours", secret: false });
});

test("repair tells a reference from a plain value by its seal, whatever the damaged file says", async () => {
  const vault = await scratchVault({ A: "1", PLAIN: "${A}" });
  await vault.set("R", "${A}", { expand: true, secret: false });
  const repaired = async (damaged) => {
    const evidence = { label: "it", fragments: readFragments(damaged), knownDamaged: true };
    return planRepair(evidence, { passphrase: "scratch" });
  };
  const whole = text(vault);
  expect((await repaired(whole.replace('"checksum"', "checksum"))).bytes.toString()).toBe(whole);
  const swapped = edited(whole, ({ entries: [, plain, reference] }) => {
    plain.versions[0].reference = ["A"];
    delete reference.versions[0].reference;
  });
  writeFileSync(vault.path, (await repaired(swapped)).bytes);
  expect(vault.values()).toEqual({ A: "1", PLAIN: "${A}", R: "1" });
});
