import { randomBytes } from "node:crypto";
import { gcm } from "@noble/ciphers/aes.js";
import { Secret } from "../../base/secret.js";

const NONCE_BYTES = 12;

/** AES-256-GCM under a fresh nonce, bound to `context`. Gives base64 of nonce, ciphertext and tag. */
export function seal(key: Uint8Array, context: string, plaintext: Uint8Array): string {
  const nonce = randomBytes(NONCE_BYTES);
  return Buffer.concat([nonce, gcm(key, nonce, Buffer.from(context)).encrypt(plaintext)]).toString("base64");
}

/** The reverse of {@link seal}, or undefined if the key, the context or any byte is wrong. */
export function unseal(key: Uint8Array, context: string, sealed: string): Secret | undefined {
  const bytes = Buffer.from(sealed, "base64");
  try {
    const cipher = gcm(key, bytes.subarray(0, NONCE_BYTES), Buffer.from(context));
    // A short plaintext comes back on the moving heap, where the next collection would leave a copy of it.
    return new Secret(cipher.decrypt(bytes.subarray(NONCE_BYTES))).consume(Secret.from);
  } catch {
    return undefined;
  }
}
