import { cannot, VaultError } from "../../../base/errors.js";
import { decodeUnicode } from "../../../base/text.js";
import { MIB } from "../../../base/units.js";
import { isTerminal } from "../../../system/streams.js";
import { readUserFile, tooLarge } from "../../../system/user-file.js";
import { notify, warn } from "./output.js";

/** The most that a file to import, fill in or compare may hold. */
export const MAX_INPUT_BYTES = 256 * MIB;

/** All of stdin. Stops as soon as it is over `limit`. */
export async function readStdin(limit: number, what = "The input"): Promise<Buffer> {
  if (isTerminal(0)) notify("Reading from the terminal. End with Ctrl-D.");
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of process.stdin) {
      size += (chunk as Buffer).length;
      if (size > limit) throw tooLarge(what, limit);
      chunks.push(chunk as Buffer);
    }
  } catch (error) {
    throw cannot("read stdin", error);
  }
  return Buffer.concat(chunks);
}

/** A file, or stdin for `-`. */
export async function readInput(path: string, limit = MAX_INPUT_BYTES): Promise<Buffer> {
  return path === "-" ? readStdin(limit) : readUserFile(path, limit);
}

/** What messages call an input. */
export function inputName(path: string): string {
  return path === "-" ? "stdin" : path;
}

/** The text of a passphrase file, less the line ends that editors add. */
export function readPassphraseFile(path: string): string {
  const passphrase = decodeUnicode(readUserFile(path, MIB), path).replace(/[\r\n]+$/, "");
  if (passphrase === "") throw new VaultError("INVALID", `${path} holds no passphrase.`);
  // `echo word > file` in cmd.exe writes the space too.
  if (/\s$/.test(passphrase)) warn(`The passphrase in ${path} ends in white space, which counts as part of it.`);
  return passphrase;
}
