import { loadNative } from "../../system/native.js";

/** The cost settings of Argon2id. */
export interface Argon2Cost {
  memoryKiB: number;
  passes: number;
  lanes: number;
}

/** The cost for new passphrases: the second recommended option of RFC 9106. */
export const DEFAULT_COST: Argon2Cost = { memoryKiB: 64 * 1024, passes: 3, lanes: 4 };

const OUTPUT_BYTES = 32;

/** Argon2id in plain JavaScript: several times slower than the optional native package, with the same result. */
export async function portableArgon2id(password: Uint8Array, salt: Uint8Array, cost: Argon2Cost): Promise<Uint8Array> {
  const { argon2idAsync } = await import("@noble/hashes/argon2.js");
  const { memoryKiB: m, passes: t, lanes: p } = cost;
  return argon2idAsync(password, salt, { m, t, p, dkLen: OUTPUT_BYTES });
}

/** Argon2id, version 1.3, with 32 bytes of output. */
export async function argon2id(password: Uint8Array, salt: Uint8Array, cost: Argon2Cost): Promise<Uint8Array> {
  const native = loadNative("@node-rs/argon2");
  if (!native) return portableArgon2id(password, salt, cost);
  const { memoryKiB: memoryCost, passes: timeCost, lanes: parallelism } = cost;
  return native.hashRaw(password, { salt, memoryCost, timeCost, parallelism, outputLen: OUTPUT_BYTES });
}
