// age's two SSH recipient types. A stanza is the type, a tag of the public key, and the file key encrypted to that key.

import { constants, type KeyObject, privateDecrypt, publicEncrypt } from "node:crypto";
import { chacha20poly1305 } from "@noble/ciphers/chacha.js";
import { ed25519, x25519 } from "@noble/curves/ed25519.js";
import { hkdf } from "@noble/hashes/hkdf.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { base64nopad } from "@scure/base";
import type { Identity, Recipient, Stanza } from "age-encryption";

const ED25519_LABEL = Buffer.from("age-encryption.org/v1/ssh-ed25519");
const OAEP = {
  padding: constants.RSA_PKCS1_OAEP_PADDING,
  oaepHash: "sha256",
  oaepLabel: Buffer.from("age-encryption.org/v1/ssh-rsa"),
};

/** `wire` is the public key as SSH encodes it, here and below. */
function tagOf(wire: Uint8Array): string {
  return base64nopad.encode(sha256(wire).subarray(0, 4));
}

function identityFor(type: string, wire: Uint8Array, open: (stanza: Stanza) => Uint8Array): Identity {
  return {
    unwrapFileKey(stanzas) {
      const stanza = stanzas.find(({ args }) => args[0] === type && args[1] === tagOf(wire));
      return stanza ? open(stanza) : null;
    },
  };
}

/** The cipher for one stanza. Its key is used once, so the nonce is zero. */
function ed25519Cipher(wire: Uint8Array, agreed: Uint8Array, share: Uint8Array, montgomery: Uint8Array) {
  const tweak = hkdf(sha256, new Uint8Array(), wire, ED25519_LABEL, 32);
  const key = hkdf(
    sha256,
    x25519.getSharedSecret(tweak, agreed),
    Buffer.concat([share, montgomery]),
    ED25519_LABEL,
    32,
  );
  return chacha20poly1305(key, new Uint8Array(12));
}

export function ed25519Recipient(wire: Uint8Array, point: Uint8Array): Recipient {
  const montgomery = ed25519.utils.toMontgomery(point);
  return {
    wrapFileKey(fileKey) {
      const { secretKey, publicKey: share } = x25519.keygen();
      const cipher = ed25519Cipher(wire, x25519.getSharedSecret(secretKey, montgomery), share, montgomery);
      return [{ args: ["ssh-ed25519", tagOf(wire), base64nopad.encode(share)], body: cipher.encrypt(fileKey) }];
    },
  };
}

export function ed25519Identity(wire: Uint8Array, seed: Uint8Array): Identity {
  const secretKey = ed25519.utils.toMontgomerySecret(seed);
  return identityFor("ssh-ed25519", wire, ({ args, body }) => {
    const share = base64nopad.decode(args[2] ?? "");
    const agreed = x25519.getSharedSecret(secretKey, share);
    return ed25519Cipher(wire, agreed, share, x25519.getPublicKey(secretKey)).decrypt(body);
  });
}

export function rsaRecipient(wire: Uint8Array, key: KeyObject): Recipient {
  return {
    wrapFileKey: (fileKey) => [{ args: ["ssh-rsa", tagOf(wire)], body: publicEncrypt({ key, ...OAEP }, fileKey) }],
  };
}

export function rsaIdentity(wire: Uint8Array, key: KeyObject): Identity {
  return identityFor("ssh-rsa", wire, ({ body }) => privateDecrypt({ key, ...OAEP }, body));
}
