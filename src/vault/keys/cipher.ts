import { randomFillSync } from "node:crypto";
import { gcm } from "@noble/ciphers/aes.js";
import { Secret } from "../../base/secret.js";

const NONCE_BYTES = 12;

// Asking for random bytes costs as much as sealing a short value, so nonces are drawn many at a time.
const nonces = new Uint8Array(256 * NONCE_BYTES);
let noncesUsed = nonces.length;

/** Use it at once: its bytes are later written over. */
function freshNonce(): Uint8Array {
  if (noncesUsed === nonces.length) {
    randomFillSync(nonces);
    noncesUsed = 0;
  }
  noncesUsed += NONCE_BYTES;
  return nonces.subarray(noncesUsed - NONCE_BYTES, noncesUsed);
}

/** AES-256-GCM under a fresh nonce, bound to `context`. Gives base64 of nonce, ciphertext and tag. */
export function seal(key: Uint8Array, context: string, plaintext: Uint8Array): string {
  const nonce = freshNonce();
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
