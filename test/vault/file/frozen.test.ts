import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { readFragments } from "../../../src/client/repair/fragments.js";
import { listIn } from "../../../src/project/stack-reading.js";
import { openDocument, parse, serialize } from "../../../src/vault/file/format.js";
import { wrapKey } from "../../../src/vault/keys/age.js";
import { lineageOf } from "../../../src/vault/keys/descent.js";
import { randomKey } from "../../../src/vault/keys/keys.js";
import { rotate } from "../../../src/vault/keys/rotate.js";
import { addRecipient, slotInfo } from "../../../src/vault/keys/slots.js";
import { keyFromIdentities, keyFromPassphrase } from "../../../src/vault/keys/unlock.js";
import { rename } from "../../../src/vault/secrets/write.js";
import { FROZEN, FROZEN_IDENTITY, FROZEN_PASSPHRASE, FROZEN_VALUES, fixture } from "../frozen.js";
import { canonicalText, hkdf, identityOf, readVault } from "../independent-reader.js";
import { allVersions, cheapLock, newIdentity, scratchVault } from "../scratch.js";

const document = parse(FROZEN, "v1");
const WITH_KEY_FILE = fixture("v1-key-file.vault");
const RENAMED = fixture("v1-renamed.vault");
const hex = (text) => Buffer.from(text).toString("hex");

test("the frozen vaults have not been regenerated", () => {
  const digest = createHash("sha256").update(FROZEN).update(WITH_KEY_FILE).update(RENAMED).digest("hex");
  expect(digest).toBe("b49133023c3e61c13b63ae584250b818597187a9f7c5598b5995b99a7c159c76");
});

test("a version 1 vault opens by identity, and by its passphrase however the accents are composed", async () => {
  const decomposed = FROZEN_PASSPHRASE.normalize("NFD");
  expect(decomposed).not.toBe(FROZEN_PASSPHRASE);
  expect(allVersions(FROZEN, await keyFromIdentities(document, "v1", [FROZEN_IDENTITY]))).toEqual(FROZEN_VALUES);
  expect(allVersions(FROZEN, await keyFromPassphrase(document, "v1", FROZEN_PASSPHRASE))).toEqual(FROZEN_VALUES);
  expect(allVersions(FROZEN, await keyFromPassphrase(document, "v1", decomposed))).toEqual(FROZEN_VALUES);
  await expect(keyFromPassphrase(document, "v1", "creme brulee frozen fixture")).rejects.toMatchObject({ exitCode: 5 });
});

test("a version 1 vault keeps its metadata, and is written back byte for byte", async () => {
  const vault = { label: "v1", document };
  expect(listIn({ layers: [vault] }, ["API_KEY", "EXPIRED", "tls/*"])).toMatchObject([
    { name: "API_KEY", version: 3, note: 'Billing "live" key \\ \u00e9 \u2713 {x}' },
    { name: "EXPIRED", expires: expect.stringMatching(/^2026-/) },
    { name: "tls/key.pem", expires: expect.stringMatching(/^2126-/), expired: false },
  ]);
  expect(vault.document.slots.map(slotInfo)).toMatchObject([{ type: "passphrase" }, { type: "age", name: "laptop" }]);
  const keys = openDocument(document, await keyFromIdentities(document, "v1", [FROZEN_IDENTITY]), "v1");
  expect(serialize(document, keys).toString()).toBe(FROZEN.toString());
});

test("a renamed secret opens, and its entry is read whole by a repair", async () => {
  const renamed = parse(RENAMED, "v1");
  const key = await keyFromIdentities(renamed, "v1", [FROZEN_IDENTITY]);
  expect(allVersions(RENAMED, key)).toEqual({ "NEW@1": hex("moved") });
  expect(renamed.entries[0].versions[0].renamed).toBe("2026-12-20T04:31:46.157Z");
  expect(readFragments(RENAMED.toString()).entries).toEqual(renamed.entries);
});

test("a vault with a key file needs both factors, however a shell or an editor saved the key file", async () => {
  const open = (keyFile) => keyFromPassphrase(parse(WITH_KEY_FILE, "v1"), "v1", FROZEN_PASSPHRASE, keyFile);
  const text = `\uFEFF${fixture("v1.key").toString().trimEnd()} \r\n`;
  for (const travelled of [Buffer.from(text), Buffer.from(text, "utf16le"), Buffer.from(text, "utf16le").swap16()]) {
    expect(allVersions(WITH_KEY_FILE, await open(travelled))).toEqual({ "API_KEY@1": hex("behind two factors") });
  }
  await expect(open(undefined)).rejects.toThrow("needs its key file");
  await expect(open(Buffer.from("another file"))).rejects.toThrow("Wrong passphrase or key file");
});

test("a reader that follows the format page opens the frozen vaults", async () => {
  expect(await readVault(FROZEN, { identity: FROZEN_IDENTITY })).toMatchObject({
    values: FROZEN_VALUES,
    formerKeyIds: [document.formerKeys[0].keyId],
  });
  const { values } = await readVault(WITH_KEY_FILE, { passphrase: FROZEN_PASSPHRASE, keyFile: fixture("v1.key") });
  expect(values).toEqual({ "API_KEY@1": hex("behind two factors") });
});

test("a reader that follows the format page opens what is written today", async () => {
  const vault = await scratchVault({ a: "lower", B: "upper" });
  const passphrase = await cheapLock("\u212b ngstr\u00f6m");
  await vault.set("B", "again", { note: "\0\t\x7f\u2028\ud800 \u{1f511} </>", expires: "2999-01-01T00:00:00.000Z" });
  await vault.update((opened) => rename(opened, "a", "b"));
  await vault.update(async (opened) => addRecipient(opened, (await newIdentity("ci")).holder, wrapKey));
  await vault.update((opened) => rotate(opened, { key: randomKey(), passphrase }, wrapKey));
  const text = readFileSync(vault.path, "utf8");
  expect(text.startsWith(canonicalText(JSON.parse(text)))).toBe(true);
  expect(await readVault(text, { passphrase: "\u00c5 ngstro\u0308m" })).toMatchObject({
    values: { "B@2": hex("again"), "B@1": hex("upper"), "b@1": hex("lower") },
    passphraseRecipient: passphrase.recipient,
  });
  expect(text).not.toContain(passphrase.recipient);
});

test("a frozen vault with proofs opens, and proves its descent from the vault that it has forgotten", async () => {
  const content = fixture("v2-proof.vault");
  expect(createHash("sha256").update(content).digest("hex")).toBe(
    "a8e8d6e5ec9357a516a34b1beb4c7efa9616be618729938c77b91c63350fa7cb",
  );
  const { "API_KEY@1": _first, "API_KEY@2": _second, ...current } = FROZEN_VALUES;
  const read = await readVault(content, { identity: FROZEN_IDENTITY });
  const before = await readVault(FROZEN, { identity: FROZEN_IDENTITY });
  expect(read.values).toEqual(current);
  expect(read.fingerprints.slice(0, 2)).toEqual(before.fingerprints);
  expect(read.fingerprints[0]).toBe("26d6c2a5b0aeaf8ea5762a9c4a85ded574d050de");
  expect(read.formerKeyIds).not.toContain(document.keyId);

  const proved = parse(content, "v2");
  const key = await keyFromIdentities(proved, "v2", [FROZEN_IDENTITY]);
  expect(allVersions(content, key)).toEqual(current);
  expect(lineageOf({ document: proved, keys: openDocument(proved, key, "v2") })).toEqual(read.fingerprints);
  expect(readFragments(content.toString()).formerKeys).toEqual(proved.formerKeys);
});

test("a reader that follows the format page derives the frozen local layer's key", async () => {
  const [owner, local] = await Promise.all(
    ["v2.vault", "v2.vault.local"].map((name) => readVault(fixture(name), { identity: FROZEN_IDENTITY })),
  );
  const { id } = JSON.parse(fixture("v2.vault.local"));
  expect(owner.tokens.map((token) => hkdf(token, id, "local-layer", 32))).toContainEqual(local.master);
});

test("the format page's test vector holds, for us and for a reader that follows the page", async () => {
  const page = readFileSync(new URL("../../../docs/file-format.md", import.meta.url), "utf8");
  const [, section] = /## Test vector(.*?)\n## /s.exec(page);
  const [, passphrase, text] = /passphrase `(.*?)`.*?```json\n(.*?)```/s.exec(section);
  const steps = Object.fromEntries([...section.matchAll(/^\| (.+) \| `(.+)` \|$/gm)].map((row) => row.slice(1)));
  const file = JSON.parse(text);
  const { master, tokens, fingerprints, values } = await readVault(text, { passphrase });
  expect(steps).toEqual({
    Identity: identityOf(file.slots[0], passphrase),
    "Master key": hex(master),
    "Sealing key": hex(hkdf(master, file.id, "encryption", 32)),
    "MAC key": hex(hkdf(master, file.id, "mac", 32)),
    Token: hex(tokens[0]),
    Fingerprint: fingerprints[0],
    Value: Buffer.from(values["API_KEY@1"], "hex").toString(),
  });
  const vector = parse(text, "it");
  const key = await keyFromPassphrase(vector, "it", passphrase);
  expect(allVersions(text, key)).toEqual(values);
  expect(serialize(vector, openDocument(vector, key, "it")).toString()).toBe(text);
});
