import { randomFillSync } from "node:crypto";
import { hkdf } from "@noble/hashes/hkdf.js";
import { hmac } from "@noble/hashes/hmac.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { VaultError } from "../../base/errors.js";
import { Secret } from "../../base/secret.js";
import { seal, unseal } from "./cipher.js";

export const KEY_BYTES = 32;
const [MASTER, ENCRYPTION, MAC] = [0, 1, 2];

// Blocks are reused, because memory that is locked out of swap is rationed and is never handed back.
const spareBlocks: Uint8Array[] = [];
let protect: (block: Uint8Array) => void = () => {};

/** Has `hook` called on each block of memory before a key is first written to it. */
export function protectKeysWith(hook: (block: Uint8Array) => void): void {
  protect = hook;
}

function takeBlock(): Uint8Array {
  const spare = spareBlocks.pop();
  if (spare) return spare;
  const block = Secret.allocate(3 * KEY_BYTES).bytes;
  protect(block);
  return block;
}

/** A new master key. */
export function randomKey(): Secret {
  const key = Secret.allocate(KEY_BYTES);
  randomFillSync(key.bytes);
  return key;
}

/** Derives from a key, for one purpose in the vault with this id. */
export function deriveKey(key: Uint8Array, vaultId: string, purpose: string, length = KEY_BYTES): Secret {
  return new Secret(hkdf(sha256, key, Buffer.from(vaultId), Buffer.from(`env-vault/1 ${purpose}`), length)).consume(
    Secret.from,
  );
}

/** A vault's master key and the subkeys that come from it. Once destroyed it refuses all use. */
export class Keys {
  /** Names the master key without revealing it. */
  readonly id: string;
  readonly #vaultId: string;
  #block: Uint8Array | undefined;
  #readers = 0;
  #doomed = false;

  /** Copies `master`: the caller still has to wipe it. */
  constructor(vaultId: string, master: Secret) {
    if (master.bytes.length !== KEY_BYTES) throw new VaultError("INVALID", `A master key is ${KEY_BYTES} bytes long.`);
    const derive = (purpose: string, length?: number): Secret => deriveKey(master.bytes, vaultId, purpose, length);
    this.#vaultId = vaultId;
    this.#block = takeBlock();
    this.#part(MASTER).set(master.bytes);
    derive("encryption").consume((key) => this.#part(ENCRYPTION).set(key));
    derive("mac").consume((key) => this.#part(MAC).set(key));
    this.id = Buffer.from(derive("key-id", 16).bytes).toString("hex");
  }

  /** The master key itself. It is lent: neither keep nor wipe it. */
  get master(): Uint8Array {
    return this.#part(MASTER);
  }

  /** Encrypts `plaintext`, bound to this vault and to `place`, which says where in the file it belongs. */
  seal(place: string, plaintext: Uint8Array): string {
    return seal(this.#part(ENCRYPTION), this.#context(place), plaintext);
  }

  /** The reverse of {@link Keys.seal}, or undefined if it does not authenticate. */
  unseal(place: string, sealed: string): Secret | undefined {
    return unseal(this.#part(ENCRYPTION), this.#context(place), sealed);
  }

  /** The MAC of a file whose content has this checksum. */
  mac(checksum: string): string {
    return Buffer.from(hmac(sha256, this.#part(MAC), Buffer.from(checksum, "hex"))).toString("hex");
  }

  /** Puts {@link Keys.destroy} off until the function that this gives has been called. */
  retain(): () => void {
    this.#readers++;
    return () => {
      this.#readers--;
      if (this.#doomed) this.destroy();
    };
  }

  destroy(): void {
    this.#doomed = true;
    if (this.#readers > 0) return;
    if (this.#block) spareBlocks.push(this.#block.fill(0));
    this.#block = undefined;
  }

  #context(place: string): string {
    return `env-vault/1 ${this.#vaultId} ${place}`;
  }

  #part(index: number): Uint8Array {
    if (!this.#block) throw new VaultError("LOCKED", "The vault was locked meanwhile.", { next: "unlock" });
    return this.#block.subarray(index * KEY_BYTES, (index + 1) * KEY_BYTES);
  }
}

/** Whether `key` is the vault's current master key. */
export function isKeyOf({ id, keyId }: { id: string; keyId: string }, key: Secret): boolean {
  if (key.bytes.length !== KEY_BYTES) return false;
  const keys = new Keys(id, key);
  keys.destroy();
  return keys.id === keyId;
}
