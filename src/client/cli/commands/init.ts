import { basename, dirname } from "node:path";
import { VaultError } from "../../../base/errors.js";
import { explain } from "../../../project/advice.js";
import {
  BASE_ENVIRONMENT,
  locateBase,
  nearestVault,
  newVaultPath,
  PROJECT_VAULT,
  personalVaultPath,
} from "../../../project/locate.js";
import { recordedBase } from "../../../project/stack.js";
import { refuseExisting } from "../../../vault/file/create.js";
import { checkRecipient } from "../../../vault/keys/slots.js";
import { createVault } from "../../api/open-vault.js";
import { isIgnored } from "../../git/status.js";
import { lifetimeOf } from "../../settings/settings.js";
import { unlockInDaemon } from "../../unlocking/unlock.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { ensureKeyFile, newPassphrase } from "../context/new-passphrase.js";
import { describeUnlock } from "../context/state-text.js";
import { notify, warn } from "../terminal/output.js";
import { askYesNo } from "../terminal/prompts.js";

interface InitOptions {
  recipient?: string[];
  withPassphrase?: boolean;
  extends?: string;
}

function givenPassphrase(context: Context): string | undefined {
  const { ENV_VAULT_NEW_PASSPHRASE: fresh, ENV_VAULT_PASSPHRASE: usual } = process.env;
  return context.options.passphraseFile === undefined ? fresh || (usual ?? fresh) : context.user.given.passphrase;
}

/** Makes a vault at `file`. Its passphrase is remembered, so that this command does not ask for it a third time. */
export async function createAt(
  context: Context,
  file: string,
  { recipient: recipients = [], withPassphrase, extends: base }: InitOptions = {},
): Promise<void> {
  refuseExisting(file);
  if (base !== undefined) recordedBase(file, locateBase(base, file));
  for (const recipient of recipients) checkRecipient({ recipient }, []);
  const wantsPassphrase = recipients.length === 0 || withPassphrase;
  if (!wantsPassphrase && context.options.keyFile !== undefined) {
    throw new VaultError("INVALID", "A key file goes with a passphrase. Add --with-passphrase.");
  }
  const advice = "set ENV_VAULT_PASSPHRASE, or pass --passphrase-file";
  const passphrase = wantsPassphrase ? await newPassphrase(context, file, givenPassphrase(context), advice) : undefined;
  const keyFile = wantsPassphrase ? context.user.given.keyFile : undefined;
  if (typeof keyFile === "string") await ensureKeyFile(keyFile);
  await (await createVault({ file, passphrase, keyFile, recipients, extends: base })).close();
  notify(base === undefined ? `Created ${file}` : `Created ${file}, which extends ${locateBase(base, file)}`);
  if (passphrase !== undefined) context.user.remembered.unshift(passphrase);
}

/** Where a passphrase was just typed at a terminal, leaves the vault unlocked, with every layer that it fits. */
export async function unlockNew(context: Context, file: string): Promise<void> {
  const { user, options } = context;
  if (!options.daemon || !user.interactive || user.remembered.length === 0 || givenPassphrase(context) !== undefined)
    return;
  try {
    const unlocked = await unlockInDaemon(await context.remote({ file }), user.sources, {
      needs: "own",
      renew: "none",
    });
    if (unlocked.length > 0) notify(describeUnlock(unlocked, lifetimeOf({}, true)));
  } catch (error) {
    warn(`It could not be left unlocked: ${explain(error, file)}`);
  }
}

/** In a package of a larger project, offers the vault above as the base. */
async function offerBase(context: Context, file: string): Promise<string | undefined> {
  if (basename(file) !== PROJECT_VAULT || !context.user.interactive) return undefined;
  let above: string | undefined;
  try {
    above = nearestVault(undefined, dirname(dirname(file)));
  } catch {
    // It belongs to another user.
  }
  const question = `Extend ${above}, so that its values apply here too?`;
  return above !== undefined && above !== file && (await askYesNo(question, true)) ? above : undefined;
}

async function init(context: Context, options: InitOptions): Promise<void> {
  const file = newVaultPath(context.chosen.one);
  refuseExisting(file);
  await createAt(context, file, { ...options, extends: options.extends ?? (await offerBase(context, file)) });
  if (context.chosen.one.env === BASE_ENVIRONMENT)
    warn(`-e ${BASE_ENVIRONMENT} now means this vault, and no longer ${PROJECT_VAULT}.`);
  await unlockNew(context, file);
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
    .option("--extends <base>", "the vault below this one: an environment's name, default, or a path")
    .action(action(init));
};
