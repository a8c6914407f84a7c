// A reader that follows docs/file-format.md step by step. It must import nothing from src/.
import { createDecipheriv, createHash, createHmac, hkdfSync } from "node:crypto";
import { argon2id } from "@noble/hashes/argon2.js";
import { bech32 } from "@scure/base";
import { Decrypter } from "age-encryption";

const FIRST = [
  ...["keyId", "sealed"],
  ..."type kdf memoryKiB passes lanes salt keyFile sealedRecipient recipient name wrapped".split(" "),
  ...["note", "versions", "version", "updated", "renamed", "expires", "value"],
];

/** The fields of format 1 in their order, then any other in the order of its name. */
function inOrder(_, item) {
  if (typeof item !== "object" || Array.isArray(item)) return item;
  const keys = [
    ...FIRST.filter((key) => key in item),
    ...Object.keys(item)
      .filter((key) => !FIRST.includes(key))
      .sort(),
  ];
  return Object.fromEntries(keys.map((key) => [key, item[key]]));
}

export const hkdf = (key, salt, info, length) =>
  Buffer.from(hkdfSync("sha256", key, salt, `env-vault/1 ${info}`, length));
const sha256 = (data) => createHash("sha256").update(data).digest();

export function canonicalText(file) {
  const plain = ["format", "version", "id", "keyId", "options"]
    .filter((name) => file[name] !== undefined)
    .map((name) => [name, JSON.stringify(file[name], inOrder)]);
  const lists = ["formerKeys", "slots", "entries"].map((name) => {
    const items = file[name].map((item) => `    ${JSON.stringify(item, inOrder)}`);
    return [name, items.length === 0 ? "[]" : `[\n${items.join(",\n")}\n  ]`];
  });
  return `{\n${[...plain, ...lists].map(([name, value]) => `  "${name}": ${value},\n`).join("")}`;
}

export function identityOf(slot, passphrase, keyFile) {
  const cost = { m: slot.memoryKiB, t: slot.passes, p: slot.lanes, dkLen: 32 };
  const stretched = argon2id(Buffer.from(passphrase.normalize("NFC")), Buffer.from(slot.salt, "hex"), cost);
  const trimmed = keyFile?.toString("latin1").replace(/^\xef\xbb\xbf|[\t\n\r ]+$/g, "");
  const salt = slot.keyFile ? sha256(Buffer.from(trimmed, "latin1")) : "";
  return bech32.encodeFromBytes("AGE-SECRET-KEY-", hkdf(stretched, salt, "passphrase", 32)).toUpperCase();
}

export async function readVault(content, { passphrase, keyFile, identity }) {
  const file = JSON.parse(content);
  const checksum = sha256(canonicalText(file));
  if (checksum.toString("hex") !== file.checksum) throw new Error("The checksum is wrong.");

  const slot = file.slots.find(({ type }) => type === (identity ? "age" : "passphrase"));
  const age = new Decrypter();
  age.addIdentity(identity ?? identityOf(slot, passphrase, keyFile));
  const master = await age.decrypt(Buffer.from(slot.wrapped, "base64"));
  const idOf = (key) => hkdf(key, file.id, "key-id", 16).toString("hex");
  if (idOf(master) !== file.keyId) throw new Error("The key id is wrong.");
  const mac = createHmac("sha256", hkdf(master, file.id, "mac", 32)).update(checksum);
  if (mac.digest("hex") !== file.mac) throw new Error("The MAC is wrong.");

  const unseal = (place, sealed) => {
    const bytes = Buffer.from(sealed, "base64");
    const cipher = createDecipheriv("aes-256-gcm", hkdf(master, file.id, "encryption", 32), bytes.subarray(0, 12));
    cipher.setAAD(Buffer.from(`env-vault/1 ${file.id} ${place}`)).setAuthTag(bytes.subarray(-16));
    return Buffer.concat([cipher.update(bytes.subarray(12, -16)), cipher.final()]);
  };
  const values = file.entries.flatMap(({ name, versions }) =>
    versions.map(({ version, value, reference }) => [
      `${name}@${version}`,
      unseal(`${reference ? "reference" : "value"} ${name} ${version}`, value).toString("hex"),
    ]),
  );
  const tokenOf = (key) => hkdf(key, file.id, "descent", 32);
  const keyOf = ({ keyId, sealed }) => unseal(`former-key ${keyId}`, sealed);
  const formerTokens = file.formerKeys.map((former) =>
    former.sealed ? tokenOf(keyOf(former)) : unseal(`former-token ${former.keyId}`, former.proof),
  );
  const tokens = [...formerTokens, tokenOf(master)];
  return {
    values: Object.fromEntries(values),
    master,
    tokens,
    fingerprints: tokens.map((token) => hkdf(token, file.id, "fingerprint", 20).toString("hex")),
    formerKeyIds: file.formerKeys.filter(({ sealed }) => sealed).map((former) => idOf(keyOf(former))),
    passphraseRecipient: slot.sealedRecipient && unseal("passphrase-recipient", slot.sealedRecipient).toString(),
  };
}
