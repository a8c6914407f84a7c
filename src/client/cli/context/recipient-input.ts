// The recipients that a command was given: keys, `.pub` files and lists.

import { existsSync } from "node:fs";
import { Option } from "commander";
import { VaultError } from "../../../base/errors.js";
import { holdsPrivateKey } from "../../../base/private-key.js";
import { decodeUnicode } from "../../../base/text.js";
import { MIB } from "../../../base/units.js";
import { loadSsh } from "../../../vault/keys/age.js";
import { isSshRecipient, labelOf, normalised, whyNotOfType } from "../../../vault/keys/recipient.js";
import { checkRecipient } from "../../../vault/keys/slots.js";
import { linesOf } from "../../unlocking/identity.js";
import { tryRecipients } from "../../unlocking/plugin-wrapping.js";
import { inputName, readInput } from "../terminal/input.js";
import { warn } from "../terminal/output.js";

/** A public key, as the user gave it. */
export interface GivenKey {
  recipient: string;
  comment?: string;
  /** Whether it is one of a list, which may well repeat what a vault has. */
  listed: boolean;
}

/** One line, and where it was, for a message that must not quote it. */
interface Entry {
  text: string;
  where?: string;
  listed: boolean;
}

export function fromFileOption(): Option {
  return new Option("--from-file <path>", "read public keys from a file, one a line, or - for stdin").argParser(
    (path, earlier: string[] = []) => [...earlier, path],
  );
}

async function entriesIn(path: string, listed: boolean): Promise<Entry[]> {
  if (holdsPrivateKey(path)) checkRecipient({ recipient: path }, []);
  const name = inputName(path);
  const text = decodeUnicode(await readInput(path, MIB), name);
  if (holdsPrivateKey(text)) {
    const advice =
      "Keep it to yourself, and pass its public half: the .pub file, or what `env-vault identity show` prints";
    throw new VaultError("INVALID", `${name} holds a private key. ${advice}.`);
  }
  if (text.includes("BEGIN SSH2 PUBLIC KEY"))
    throw new VaultError("INVALID", `${name} is not in OpenSSH's format. Convert it with \`ssh-keygen -i -f FILE\`.`);
  const entries = linesOf(text).flatMap((line, at) =>
    line === "" || line.startsWith("#") ? [] : { text: line, where: `Line ${at + 1} of ${name}`, listed },
  );
  if (entries.length === 0) throw new VaultError("INVALID", `${name} holds no key.`);
  return entries;
}

/** Whether an argument names a file, as against being a key. */
function isFile(argument: string): boolean {
  if (holdsPrivateKey(argument) || /^\s*(age1[^./\\]+$|\S+\s+AAAA)/i.test(argument)) return false;
  return argument.endsWith(".pub") || (!/^age1/i.test(argument) && existsSync(argument));
}

/** The key, or undefined for one that is sound but of no use. */
async function keyIn({ text, where, listed }: Entry): Promise<GivenKey | undefined> {
  const { recipient, comment } = normalised(text);
  try {
    if (holdsPrivateKey(text)) checkRecipient({ recipient: text }, []);
    let reason = whyNotOfType(/^(\S+) AAAA\S+$/.exec(recipient)?.[1] ?? "");
    if (reason === undefined) checkRecipient({ recipient }, []);
    if (reason === undefined && isSshRecipient(recipient)) reason = (await loadSsh()).whyTooWeak(recipient);
    if (reason === undefined) {
      await tryRecipients([{ recipient }]);
      return { recipient, comment, listed };
    }
    warn(`Skipped ${labelOf({ recipient })}${comment === undefined ? "" : ` (${comment})`}: ${reason}.`);
    return undefined;
  } catch (error) {
    throw where && error instanceof VaultError ? new VaultError(error.code, `${where}: ${error.fact}`, error) : error;
  }
}

/** The usable keys among `given` and in `lists`. All are tried, so that a slip costs no prompt and leaves nothing half done. */
export async function readKeys(given: readonly string[], lists: readonly string[] = []): Promise<GivenKey[]> {
  const entries: Entry[] = [];
  for (const text of given) {
    if (isFile(text)) entries.push(...(await entriesIn(text, false)));
    // As from "$(cat keys)".
    else if (/\n./.test(text.trim()) && !holdsPrivateKey(text))
      entries.push(...linesOf(text).flatMap((line) => (line === "" ? [] : { text: line, listed: true })));
    else entries.push({ text, listed: false });
  }
  for (const path of lists) entries.push(...(await entriesIn(path, true)));
  const keys: GivenKey[] = [];
  for (const entry of entries) {
    const key = await keyIn(entry);
    if (key && !(key.listed && keys.some(({ recipient }) => recipient === key.recipient))) keys.push(key);
  }
  if (entries.length > 0 && keys.length === 0)
    throw new VaultError("INVALID", "No key is left that can be a recipient. Nothing was changed.");
  return keys;
}

/** Whom an argument of `recipients remove` means: a name, a key, or the keys in a `.pub` file. */
export async function whoIs(argument: string, isName: (name: string) => boolean): Promise<string[]> {
  if (isName(argument)) return [argument];
  const inFile = argument.endsWith(".pub") && isFile(argument);
  const texts = inFile ? (await entriesIn(argument, false)).map(({ text }) => text) : [argument];
  return texts.map((text) => normalised(text).recipient);
}
