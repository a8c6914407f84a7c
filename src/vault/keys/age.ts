import { createCipheriv, randomBytes } from "node:crypto";
import { hkdf } from "@noble/hashes/hkdf.js";
import { sha256 } from "@noble/hashes/sha2.js";
import type { Identity as AgeIdentity } from "age-encryption";
import { VaultError } from "../../base/errors.js";
import { Secret } from "../../base/secret.js";
import { isSshRecipient, pluginOf } from "./recipient.js";

export const FILE_KEY_BYTES = 16;

/**
 * The start of an age file for a plugin's recipient, and the file key that it holds. A plugin needs the user's PATH,
 * environment and terminal, so a client runs it. Whoever has the master key then only has to finish the file.
 */
export interface PluginHeader {
  recipient: string;
  /** In base64. */
  header: string;
  fileKey: Secret;
}

/** Encrypts a master key to each age recipient in turn. Gives one base64 age file for each. */
export type WrapKey = (key: Uint8Array, recipients: string[], headers?: PluginHeader[]) => Promise<string[]>;

/** A private key: one of age's own as its text, or one that the age package does not know. */
export type Identity = string | (AgeIdentity & { recipient?: string; plugin?: string });

/** The age package is large, so it is a bundle of its own that loads on first use. */
export function loadAge(): Promise<typeof import("age-encryption")> {
  return import("age-encryption");
}

/** So is all that SSH keys need. */
export function loadSsh(): Promise<typeof import("./ssh.js")> {
  return import("./ssh.js");
}

export function invalidRecipient(): VaultError {
  return new VaultError("INVALID", "That is not a valid age recipient. Check it for a typing mistake.");
}

/** The header for each of `recipients` that needs one. If any is missing, the error names all that are needed. */
export function headersFor(recipients: string[], headers: PluginHeader[] = []): PluginHeader[] {
  const names = recipients.filter((recipient) => pluginOf(recipient) !== undefined);
  return names.map((name) => {
    const found = headers.find(({ recipient }) => recipient === name);
    if (found?.fileKey.bytes.length === FILE_KEY_BYTES) return found;
    const fact = `A recipient needs age-plugin-${pluginOf(name)}, which this client did not run. Nothing was changed.`;
    throw new VaultError("FAILED", `${fact} Use the latest env-vault command.`, { reason: "needs-plugin", names });
  });
}

/** Appends age's payload: a nonce, and `key` as the first and last chunk. The age package takes no file key. */
function finishFile({ header, fileKey }: PluginHeader, key: Uint8Array): Uint8Array {
  const nonce = randomBytes(16);
  const payloadKey = hkdf(sha256, fileKey.bytes, nonce, Buffer.from("payload"), 32);
  const lastChunk = Buffer.alloc(12).fill(1, 11);
  const cipher = createCipheriv("chacha20-poly1305", payloadKey, lastChunk, { authTagLength: 16 });
  return Buffer.concat([Buffer.from(header, "base64"), nonce, cipher.update(key), cipher.final(), cipher.getAuthTag()]);
}

async function encryptTo(recipient: string, key: Uint8Array): Promise<Uint8Array> {
  const encrypter = new (await loadAge()).Encrypter();
  const target = isSshRecipient(recipient) ? (await loadSsh()).sshRecipient(recipient) : recipient;
  try {
    encrypter.addRecipient(target);
    return await encrypter.encrypt(key);
  } catch {
    throw invalidRecipient();
  }
}

/**
 * Wraps in this process, and starts no program. The packages leave copies of the key in memory, so the daemon never
 * calls this itself.
 */
export const wrapKey: WrapKey = async (key, recipients, given) => {
  const headers = headersFor(recipients, given);
  return Promise.all(
    recipients.map(async (recipient) => {
      const header = headers.find((each) => each.recipient === recipient);
      return Buffer.from(header ? finishFile(header, key) : await encryptTo(recipient, key)).toString("base64");
    }),
  );
};

export function invalidIdentity(): VaultError {
  return new VaultError("INVALID", "That is not a valid age identity. Check that it was copied whole.");
}

/** The key inside `wrapped`, or undefined if none of the identities opens it. A plugin's failure is thrown. */
export async function unwrapKey(wrapped: string, identities: readonly Identity[]): Promise<Secret | undefined> {
  const decrypter = new (await loadAge()).Decrypter();
  try {
    for (const identity of identities) decrypter.addIdentity(identity);
  } catch {
    throw invalidIdentity();
  }
  try {
    return new Secret(await decrypter.decrypt(Buffer.from(wrapped, "base64")));
  } catch (error) {
    if (error instanceof VaultError) throw error;
    return undefined;
  }
}

/** The public half of an identity. That of a plugin does not tell. */
export async function recipientOf(identity: Identity): Promise<string | undefined> {
  if (typeof identity !== "string") return identity.recipient;
  return (await loadAge()).identityToRecipient(identity).catch(() => {
    throw invalidIdentity();
  });
}
