import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { VaultError } from "../../../base/errors.js";
import { notify, warn } from "../terminal/output.js";
import { createPrivateFile } from "../terminal/output-file.js";
import type { Context } from "./context.js";

const ATTEMPTS = 3;
const COMMON = /passw(or)?d|passphrase|letmein|qwerty|asdfgh|123456|abcdef|secret|welcome|admin|changeme/gi;

/** A rough test that catches the plainly weak. Passing it does not make a passphrase strong. */
export function isWeak(passphrase: string): boolean {
  const characters = [...passphrase.replace(COMMON, "x").replace(/^(.+?)\1+$/su, "$1")];
  return characters.length < 12 || new Set(characters).size < 6;
}

async function askTwice(context: Context, what: string): Promise<string> {
  let trouble = "";
  for (let attempt = 1; attempt <= ATTEMPTS; attempt++) {
    if (trouble) notify(trouble);
    const first = await context.user.askSecret(`New passphrase for ${what}:`);
    if (first !== "" && first === (await context.user.askSecret(`Repeat the passphrase for ${what}:`))) return first;
    trouble = first === "" ? "The passphrase must not be empty." : "The passphrases do not match.";
  }
  throw new VaultError("INVALID", `${trouble} Nothing was changed.`);
}

/** A new passphrase for `what`: the one that was given, or else one typed twice. */
export async function newPassphrase(
  context: Context,
  what: string,
  given: string | undefined,
  advice: string,
): Promise<string> {
  if (given === "") throw new VaultError("INVALID", "The passphrase must not be empty.");
  if (given === undefined && !context.user.canAsk)
    throw new VaultError("INVALID", `A new passphrase is needed for ${what}. Use a terminal, or ${advice}.`);
  const passphrase = given ?? (await askTwice(context, what));
  if (isWeak(passphrase))
    warn("That passphrase is weak, and whoever gets the file can guess at it offline. Five random words would do.");
  return passphrase;
}

/** Makes a random key file at `path`, unless there is a file already. */
export async function ensureKeyFile(path: string): Promise<void> {
  if (existsSync(path)) return;
  await createPrivateFile(path, `${randomBytes(32).toString("hex")}\n`);
  notify(`Created the key file ${path}. Back it up, and keep it apart from the passphrase.`);
}
