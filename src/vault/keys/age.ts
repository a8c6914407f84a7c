import { VaultError } from "../../base/errors.js";
import { Secret } from "../../base/secret.js";

/** Encrypts a master key to each age recipient in turn. Gives one base64 age file for each. */
export type WrapKey = (key: Uint8Array, recipients: string[]) => Promise<string[]>;

/** The age package is large, so it is a bundle of its own that loads on first use. */
export function loadAge(): Promise<typeof import("age-encryption")> {
  return import("age-encryption");
}

/** Wraps in this process. The package leaves copies of the key in memory, so the daemon never calls this itself. */
export const wrapKey: WrapKey = async (key, recipients) => {
  const { Encrypter } = await loadAge();
  return Promise.all(
    recipients.map(async (recipient) => {
      try {
        const encrypter = new Encrypter();
        encrypter.addRecipient(recipient);
        return Buffer.from(await encrypter.encrypt(key)).toString("base64");
      } catch {
        throw new VaultError("INVALID", "That is not a valid age recipient. Check it for a typing mistake.");
      }
    }),
  );
};

/** The key inside `wrapped`, or undefined if none of the identities opens it. */
export async function unwrapKey(wrapped: string, identities: readonly string[]): Promise<Secret | undefined> {
  const decrypter = new (await loadAge()).Decrypter();
  try {
    for (const identity of identities) decrypter.addIdentity(identity);
  } catch {
    throw new VaultError("INVALID", "That is not a valid age identity. Check that it was copied whole.");
  }
  return decrypter.decrypt(Buffer.from(wrapped, "base64")).then(
    (key) => new Secret(key),
    () => undefined,
  );
}
