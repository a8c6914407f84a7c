import { VaultError } from "../../../base/errors.js";
import { utf8 } from "../../../base/utf8.js";
import { isTerminal } from "../../../system/streams.js";
import { decrypt, encrypt } from "../../api/encryption.js";
import { readSealed } from "../../unlocking/age-file.js";
import type { Prompt } from "../../unlocking/credentials.js";
import { withPassphrase } from "../../unlocking/key-sources.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { newPassphrase } from "../context/new-passphrase.js";
import { inputName, MAX_INPUT_BYTES, readInput } from "../terminal/input.js";
import { writeOutput } from "../terminal/output-file.js";

const ADVICE = "set ENV_VAULT_PASSPHRASE, or pass --passphrase-file";

/** The input. A flag that is meant for vaults is refused: with `--key-file`, a user would think that it had a part. */
function readFile(context: Context, path: string, limit: number): Promise<Buffer> {
  const { identity, keyFile } = context.options;
  if (context.chosen.byFlag || identity !== undefined || keyFile !== undefined) {
    const flags = "-f, -e, -g, --identity and --key-file";
    throw new VaultError("INVALID", `This command takes a file and a passphrase, and no vault. Leave out ${flags}.`);
  }
  return readInput(path, limit);
}

async function encryptFile(
  context: Context,
  path: string,
  { output, armor }: { output?: string; armor?: boolean },
): Promise<void> {
  const data = await readFile(context, path, MAX_INPUT_BYTES);
  const passphrase = await newPassphrase(context, inputName(path), context.user.given.passphrase, ADVICE);
  await writeOutput(
    output,
    await encrypt(data, { passphrase, armor: armor || (output === undefined && isTerminal(1)) }),
    { keyFiles: context.user.keyFiles, input: path, sealed: true },
  );
}

/** Whether a terminal would show `bytes`, and not act on them. */
function isPlainText(bytes: Uint8Array): boolean {
  const text = utf8(bytes);
  return text !== undefined && !/[^\P{Cc}\t\r\n]|\r(?!\n)/u.test(text);
}

async function decryptFile(context: Context, path: string, { output }: { output?: string }): Promise<void> {
  const name = inputName(path);
  const sealed = await readSealed(await readFile(context, path, 2 * MAX_INPUT_BYTES), name);
  const { passphrase } = context.user.given;
  if (passphrase === undefined && !context.user.canAsk)
    throw new VaultError("LOCKED", `${name} needs its passphrase. Use a terminal, or ${ADVICE}.`);
  const prompt: Prompt = ({ attempt }) =>
    context.user.askSecret(`${attempt > 1 ? "Wrong passphrase. " : ""}Passphrase for ${name}:`);
  const data = await withPassphrase({ passphrase, prompt }, { vault: name, kind: "passphrase" }, (text) =>
    decrypt(sealed, { passphrase: text }),
  );
  if (output === undefined && isTerminal(1) && !isPlainText(data)) {
    throw new VaultError("INVALID", `${name} does not hold plain text. Pass -o FILE, or -o - to print it anyway.`);
  }
  await writeOutput(output, data, { keyFiles: context.user.keyFiles, input: path });
}

export const registerEncrypt: Register = (program) => {
  program
    .command("encrypt")
    .description("seal a file under a passphrase, in the age format")
    .argument("[file]", "a file, or - for stdin", "-")
    .option("-a, --armor", "write PEM text, as it does to a terminal")
    .option("-o, --output <file>", "write to this file, with mode 0600")
    .action(action(encryptFile));
  program
    .command("decrypt")
    .description("open an age file that was sealed under a passphrase")
    .argument("[file]", "a file, or - for stdin", "-")
    .option("-o, --output <file>", "write to this file, with mode 0600")
    .action(action(decryptFile));
};
