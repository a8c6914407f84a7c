import { VaultError } from "../../base/errors.js";
import { loadAge } from "../../vault/keys/age.js";

const ARMOR = "-----BEGIN AGE ENCRYPTED FILE-----";
const BINARY = "age-encryption.org/v1\n";
/** The most that the age package will stretch a passphrase by, as a power of two. */
const MAX_WORK_FACTOR = 20;

function latin1(bytes: Uint8Array, length: number): string {
  return Buffer.from(bytes.subarray(0, length)).toString("latin1");
}

/** The armored text in `data`, however an editor or PowerShell saved it, or undefined if it is not armored. */
async function armoredText(data: Uint8Array | string): Promise<string | undefined> {
  const { decodeText } = await import("../../base/text.js");
  const start = typeof data === "string" ? data.slice(0, 512) : latin1(data, 512);
  if (!start.replaceAll("\0", "").includes(ARMOR)) return undefined;
  const lines = (typeof data === "string" ? data : decodeText(data, "The age file")).split(/\r\n?|\n/);
  return lines
    .map((line) => line.trim())
    .filter(Boolean)
    .join("\n");
}

function isBinary(data: Uint8Array | string): data is Uint8Array {
  return typeof data !== "string" && latin1(data, BINARY.length) === BINARY;
}

/** Whether `data` is an age file, binary or armored. */
export async function isSealed(data: Uint8Array | string): Promise<boolean> {
  return isBinary(data) || (await armoredText(data)) !== undefined;
}

/** Seals text or bytes under a passphrase. With `armored`, the result is PEM text. */
export async function sealAgeFile(
  data: Uint8Array | string,
  passphrase: string,
  armored = false,
): Promise<Uint8Array | string> {
  const { Encrypter, armor } = await loadAge();
  const encrypter = new Encrypter();
  encrypter.setPassphrase(passphrase);
  const sealed = await encrypter.encrypt(data);
  return armored ? armor.encode(sealed) : sealed;
}

const damaged = (): VaultError => new VaultError("DAMAGED", "The age file is damaged or cut short. Get a fresh copy.");

/** The binary form of an age file that is under a passphrase. What is wrong with any other needs no prompt to tell. */
export async function readSealed(data: Uint8Array | string, name = "That"): Promise<Uint8Array> {
  const armored = isBinary(data) ? undefined : await armoredText(data);
  if (armored === undefined && !isBinary(data)) {
    const isMangled = typeof data === "string" && data.startsWith(BINARY);
    const cause = isMangled ? "a binary age file that was read as text. Pass its bytes" : "not an age file";
    throw new VaultError("DAMAGED", `${name} is ${cause}.`);
  }
  const { armor } = await loadAge();
  let sealed = data as Uint8Array;
  try {
    if (armored !== undefined) sealed = armor.decode(armored);
  } catch {
    throw damaged();
  }
  const [, type, workFactor] = /^.*\n-> (\S+) \S+(?: (\d+)\n)?/.exec(latin1(sealed, 128)) ?? [];
  if (type === undefined) throw damaged();
  if (type !== "scrypt") {
    const advice = "Open it with `age -d -i IDENTITY`";
    throw new VaultError("DENIED", `${name} is sealed for a recipient, not under a passphrase. ${advice}.`);
  }
  if (Number(workFactor) > MAX_WORK_FACTOR) {
    const cause = `asks for an scrypt work factor of ${workFactor}. The limit is ${MAX_WORK_FACTOR} (1 GiB of memory)`;
    throw new VaultError("INVALID", `${name} ${cause}. If you trust it, open it with \`age -d\`.`);
  }
  return sealed;
}

/** The content of what {@link readSealed} gave. Gives nothing unless all of it is authentic. */
export async function openAgeFile(sealed: Uint8Array, passphrase: string): Promise<Uint8Array> {
  const decrypter = new (await loadAge()).Decrypter();
  decrypter.addPassphrase(passphrase);
  return decrypter.decrypt(sealed).catch((error: unknown) => {
    const isWrong = /no identity matched/.test(String(error));
    throw isWrong ? new VaultError("DENIED", "Wrong passphrase for the age file.") : damaged();
  });
}
