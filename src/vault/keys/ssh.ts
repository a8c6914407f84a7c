// SSH keys as age's recipients and identities. This is a bundle of its own: reach it through `loadSsh`.

import { createPrivateKey, createPublicKey, type KeyObject } from "node:crypto";
import { ed25519 } from "@noble/curves/ed25519.js";
import type { Identity, Recipient } from "age-encryption";
import sshpk from "sshpk";
import { VaultError } from "../../base/errors.js";
import { damagedSshKey, type SshKeyFile } from "./ssh-file.js";
import { ed25519Identity, ed25519Recipient, rsaIdentity, rsaRecipient } from "./ssh-stanzas.js";

/** As in age. */
const MIN_RSA_BITS = 2048;

function invalidPublicKey(): VaultError {
  return new VaultError("INVALID", "That is not a valid SSH public key. Check that it was copied whole.");
}

function partOf(key: sshpk.Key | sshpk.PrivateKey, name: string): Buffer {
  return key.parts.find((part) => part.name === name)?.data ?? Buffer.alloc(0);
}

function textOf(key: sshpk.Key): string {
  return `ssh-${key.type} ${key.toBuffer("rfc4253").toString("base64")}`;
}

function parsePublic(recipient: string): sshpk.Key {
  try {
    const key = sshpk.parseKey(Buffer.from(recipient.split(" ")[1] ?? "", "base64"), "rfc4253");
    // A key has one spelling, or its holder could be listed twice and be removed once.
    if (sshpk.Key.isKey(key, [1, 0]) && textOf(key) === recipient) return key;
  } catch {
    // The parser's words would not help.
  }
  throw invalidPublicKey();
}

/** Why a well-formed key is too weak to be a recipient, if it is. */
export function whyTooWeak(recipient: string): string | undefined {
  const { type, size } = parsePublic(recipient);
  return type === "rsa" && size < MIN_RSA_BITS ? `it has ${size} bits, and age needs ${MIN_RSA_BITS}` : undefined;
}

export function sshRecipient(recipient: string): Recipient {
  const weakness = whyTooWeak(recipient);
  if (weakness) throw new VaultError("INVALID", `That RSA key cannot be a recipient: ${weakness}.`);
  const key = parsePublic(recipient);
  const wire = key.toBuffer("rfc4253");
  try {
    if (key.type === "ed25519") return ed25519Recipient(wire, partOf(key, "A"));
    const rsa = createPublicKey(key.toString("pkcs8"));
    // With an exponent of 1, anyone could read the slot.
    if ((rsa.asymmetricKeyDetails?.publicExponent ?? 0n) >= 3n) return rsaRecipient(wire, rsa);
  } catch {
    // It is not a point of the curve, for one.
  }
  throw invalidPublicKey();
}

/** The public half, and the seed of an Ed25519 key or the whole of an RSA one. */
interface Halves {
  key: sshpk.Key;
  secret: Uint8Array | KeyObject;
}

function otherType(): VaultError {
  return new VaultError("INVALID", "That private key cannot open a vault: age takes only Ed25519 and RSA keys.");
}

function parseOpenSsh({ text, recipient = "" }: SshKeyFile, passphrase: string | undefined): Halves {
  if (!/^ssh-(ed25519|rsa) /.test(recipient)) throw otherType();
  const key = sshpk.parsePrivateKey(text, "pem", { passphrase });
  return {
    key: key.toPublic(),
    secret: key.type === "rsa" ? createPrivateKey(key.toString("pkcs1")) : partOf(key, "k"),
  };
}

/** Node reads PEM. Given a wrong passphrase, sshpk throws where nothing can catch it. */
function parsePem({ text }: SshKeyFile, passphrase: string | undefined): Halves {
  const secret = createPrivateKey({ key: text, passphrase });
  if (secret.asymmetricKeyType !== "rsa" && secret.asymmetricKeyType !== "ed25519") throw otherType();
  const key = sshpk.parseKey(createPublicKey(secret).export({ type: "spki", format: "pem" }), "pem");
  return { key, secret: key.type === "rsa" ? secret : Buffer.from(secret.export({ format: "jwk" }).d ?? "", "base64") };
}

/** The private key in `file`. A wrong passphrase is `DENIED`. */
export function sshIdentity(file: SshKeyFile, passphrase?: string): Identity & { recipient: string } {
  try {
    const { key, secret } = (file.format === "openssh" ? parseOpenSsh : parsePem)(file, passphrase);
    const [wire, recipient] = [key.toBuffer("rfc4253"), textOf(key)];
    if (!(secret instanceof Uint8Array)) return { ...rsaIdentity(wire, secret), recipient };
    if (!partOf(key, "A").equals(ed25519.getPublicKey(secret))) throw damagedSshKey();
    return { ...ed25519Identity(wire, secret), recipient };
  } catch (error) {
    if (error instanceof VaultError) throw error;
    throw file.encrypted ? new VaultError("DENIED", "Wrong passphrase for the SSH key.") : damagedSshKey();
  }
}
