import { basename } from "node:path";
import { VaultError } from "../../../base/errors.js";
import { newVaultPath, personalVaultPath } from "../../../project/locate.js";
import { refuseExisting } from "../../../vault/file/create.js";
import { checkRecipient } from "../../../vault/keys/slots.js";
import { createVault } from "../../api/open-vault.js";
import { isIgnored } from "../../git/status.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { ensureKeyFile, newPassphrase } from "../context/new-passphrase.js";
import { notify } from "../terminal/output.js";

interface InitOptions {
  recipient?: string[];
  withPassphrase?: boolean;
}

function givenPassphrase(context: Context): string | undefined {
  const { ENV_VAULT_NEW_PASSPHRASE: fresh, ENV_VAULT_PASSPHRASE: usual } = process.env;
  return context.options.passphraseFile === undefined ? fresh || (usual ?? fresh) : context.user.given.passphrase;
}

/** Makes a vault at `file`. Gives its passphrase, if it has one. */
export async function createAt(
  context: Context,
  file: string,
  { recipient: recipients = [], withPassphrase }: InitOptions = {},
): Promise<string | undefined> {
  refuseExisting(file);
  for (const recipient of recipients) checkRecipient({ recipient }, []);
  const wantsPassphrase = recipients.length === 0 || withPassphrase;
  if (!wantsPassphrase && context.options.keyFile !== undefined) {
    throw new VaultError("INVALID", "A key file goes with a passphrase. Add --with-passphrase.");
  }
  const advice = "set ENV_VAULT_PASSPHRASE, or pass --passphrase-file";
  const passphrase = wantsPassphrase ? await newPassphrase(context, file, givenPassphrase(context), advice) : undefined;
  const keyFile = wantsPassphrase ? context.user.given.keyFile : undefined;
  if (typeof keyFile === "string") await ensureKeyFile(keyFile);
  await (await createVault({ file, passphrase, keyFile, recipients })).close();
  notify(`Created ${file}`);
  return passphrase;
}

async function init(context: Context, options: InitOptions): Promise<void> {
  const file = newVaultPath(context.chosen.one);
  await createAt(context, file, options);
  if (file !== personalVaultPath() && isIgnored(file)) {
    notify(`It is safe to commit, but git ignores it here. To share it, add !${basename(file)} to .gitignore.`);
  }
}

export const registerInit: Register = (program) => {
  program
    .command("init")
    .summary("make a vault, by default .env.vault in this folder")
    .description(
      "Make a vault: .env.vault in this folder, or the one that -g, -e or -f names. Never overwrites.\nWith --key-file, it will need both the passphrase and that file, which is made if it is missing.",
    )
    .option(
      "--recipient <age1...>",
      "let this age key open it, in place of a passphrase; repeatable",
      (key, keys: string[] = []) => [...keys, key],
    )
    .option("--with-passphrase", "with --recipient, set a passphrase as well")
    .action(action(init));
};
