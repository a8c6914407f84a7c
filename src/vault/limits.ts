import { VaultError } from "../base/errors.js";
import { MIB } from "../base/units.js";

export const MAX_NAME_LENGTH = 256;
export const MAX_NOTE_LENGTH = 1024;
export const MAX_VALUE_BYTES = MIB;
export const MAX_SECRETS = 100_000;
export const MAX_FILE_BYTES = 256 * MIB;
/** Objects, lists and commas in a file. A vault with every secret, version and date that it can hold has 6.4 million. */
export const MAX_JSON_PARTS = 8_000_000;
/** Names in one reference, and references one within another. */
export const MAX_REFERRED_NAMES = 1000;
export const MAX_REFERENCE_DEPTH = 64;
/** Hosts that one secret may be sent to. */
export const MAX_HOSTS = 64;
export const MAX_SLOTS = 256;
export const MAX_RECIPIENT_LENGTH = 4100;
export const MAX_ARGON2_MEMORY_KIB = 1024 * 1024;
export const MAX_ARGON2_PASSES = 16;
export const MAX_ARGON2_LANES = 64;

/** Versions of one secret that a vault keeps, the current one included. */
export const KEPT_VERSIONS = 10;

/** Refuses a value over the size limit. */
export function checkValueSize(name: string, bytes: number): void {
  if (bytes <= MAX_VALUE_BYTES) return;
  const message = `The value of ${name} is ${bytes} bytes. The limit is 1 MiB (${MAX_VALUE_BYTES} bytes).`;
  throw new VaultError("INVALID", message, { names: [name] });
}

/** Refuses a vault file over the size limit. */
export function checkFileSize(label: string, bytes: number): void {
  if (bytes <= MAX_FILE_BYTES) return;
  throw new VaultError("DAMAGED", `${label} is ${bytes} bytes. The limit for a vault file is 256 MiB.`);
}
