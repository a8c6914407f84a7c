import { VaultError } from "../../base/errors.js";
import { openAgeFile, readSealed, sealAgeFile } from "../unlocking/age-file.js";
import * as is from "./option-checks.js";
import { checkOptions, publicCall } from "./option-checks.js";

function checkPassphrase(passphrase: string | undefined): void {
  if (!passphrase) throw new VaultError("INVALID", "A passphrase is needed, and it must not be empty.");
}

/** Seals text or bytes under a passphrase, in the standard age format. With `armor`, the result is PEM text. */
export function encrypt(data: Uint8Array | string, options: { passphrase: string; armor: true }): Promise<string>;
export function encrypt(data: Uint8Array | string, options: { passphrase: string; armor?: false }): Promise<Uint8Array>;
export function encrypt(
  data: Uint8Array | string,
  options: { passphrase: string; armor?: boolean },
): Promise<Uint8Array | string>;
export function encrypt(
  data: Uint8Array | string,
  options: { passphrase: string; armor?: boolean },
): Promise<Uint8Array | string> {
  return publicCall("encrypt()", async () => {
    is.data(data, "The data given to encrypt()");
    const checked = checkOptions("encrypt()", options, { passphrase: is.text, armor: is.flag });
    checkPassphrase(checked.passphrase);
    return sealAgeFile(data, checked.passphrase, checked.armor);
  });
}

/** Opens an age file, binary or armored, that was sealed under a passphrase. Gives nothing unless all of it is authentic. */
export function decrypt(data: Uint8Array | string, options: { passphrase: string }): Promise<Uint8Array> {
  return publicCall("decrypt()", async () => {
    is.data(data, "The data given to decrypt()");
    const { passphrase } = checkOptions("decrypt()", options, { passphrase: is.text });
    checkPassphrase(passphrase);
    return openAgeFile(await readSealed(data), passphrase);
  });
}
