import { randomBytes } from "node:crypto";
import { hkdf } from "@noble/hashes/hkdf.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { bech32 } from "@scure/base";
import { VaultError } from "../../base/errors.js";
import { Secret } from "../../base/secret.js";
import type { Stretching } from "../file/document.js";
import { loadAge } from "./age.js";
import { argon2id, DEFAULT_COST } from "./argon2.js";

/** All that is needed to give a passphrase a slot, without the passphrase itself. */
export interface PassphraseLock extends Stretching {
  /** The age recipient that the passphrase opens. Whoever knows it can forge a slot, so the file keeps it encrypted. */
  recipient: string;
}

const BLANKS = [0x09, 0x0a, 0x0d, 0x20];

/** Text that PowerShell saved as UTF-16, in UTF-8. Anything else stays as it is. */
function withoutUtf16(content: Uint8Array): Uint8Array {
  const encoding = { fffe: "utf-16le", feff: "utf-16be" }[Buffer.from(content.subarray(0, 2)).toString("hex")];
  try {
    return encoding ? Buffer.from(new TextDecoder(encoding, { fatal: true }).decode(content)) : content;
  } catch {
    return content;
  }
}

/** A byte-order mark and final blanks come and go as a file travels, so they are not part of the key. */
function keyFileDigest(file: Uint8Array): Uint8Array {
  const content = withoutUtf16(file);
  const start = content[0] === 0xef && content[1] === 0xbb && content[2] === 0xbf ? 3 : 0;
  const end = content.findLastIndex((byte) => !BLANKS.includes(byte)) + 1;
  if (end <= start) throw new VaultError("INVALID", "The key file is empty.");
  return sha256(content.subarray(start, end));
}

/**
 * The age identity that a passphrase stands for. Going through age, rather than wrapping the master key directly,
 * lets a teammate or the daemon rotate the key without knowing the passphrase.
 */
export async function passphraseIdentity(passphrase: string, how: Stretching, keyFile?: Uint8Array): Promise<string> {
  const salt = Buffer.from(how.salt, "hex");
  const secondHalf = how.keyFile && keyFile ? keyFileDigest(keyFile) : new Uint8Array();
  // The age package loads while Argon2id runs on other threads.
  const [stretched] = await Promise.all([argon2id(Buffer.from(passphrase.normalize("NFC")), salt, how), loadAge()]);
  const seed = hkdf(sha256, stretched, secondHalf, Buffer.from("env-vault/1 passphrase"), 32);
  stretched.fill(0);
  return new Secret(seed).consume((bytes) => bech32.encodeFromBytes("AGE-SECRET-KEY-", bytes).toUpperCase());
}

/** Stretches a new passphrase under a fresh salt. With `keyFile`, the slot will need that too. */
export async function newPassphraseLock(passphrase: string, keyFile?: Uint8Array): Promise<PassphraseLock> {
  if (passphrase === "") throw new VaultError("INVALID", "The passphrase must not be empty.");
  const salt = randomBytes(16).toString("hex");
  const how: Stretching = { kdf: "argon2id", ...DEFAULT_COST, salt, keyFile: keyFile !== undefined };
  const identity = await passphraseIdentity(passphrase, how, keyFile);
  return { ...how, recipient: await (await loadAge()).identityToRecipient(identity) };
}
