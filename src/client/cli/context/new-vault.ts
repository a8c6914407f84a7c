import { existsSync } from "node:fs";
import { VaultError } from "../../../base/errors.js";
import { explain } from "../../../project/advice.js";
import type { VaultChoice } from "../../../project/locate.js";
import { locateBase, locateVault, personalVaultPath } from "../../../project/locate.js";
import { recordedBase } from "../../../project/stack.js";
import { refuseExisting } from "../../../vault/file/create.js";
import { namedByComments } from "../../../vault/keys/recipient.js";
import { createVault } from "../../api/open-vault.js";
import { describeBases } from "../../layers/effects.js";
import { unlockInDaemon } from "../../unlocking/unlock.js";
import { notify, warn } from "../terminal/output.js";
import { askYesNo } from "../terminal/prompts.js";
import type { Context } from "./context.js";
import { warnOfPackagesWithout } from "./layer-warnings.js";
import { ensureKeyFile, newPassphrase } from "./new-passphrase.js";
import { readKeys } from "./recipient-input.js";
import { tellUnlocked } from "./state-text.js";

export interface InitOptions {
  recipient?: string[];
  fromFile?: string[];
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
  { recipient = [], fromFile, withPassphrase, extends: base }: InitOptions = {},
): Promise<void> {
  refuseExisting(file);
  if (base !== undefined) recordedBase(file, locateBase(base, file));
  const recipients = namedByComments(await readKeys(recipient, fromFile), []);
  const wantsPassphrase = recipients.length === 0 || withPassphrase;
  if (!wantsPassphrase && context.options.keyFile !== undefined) {
    throw new VaultError("INVALID", "A key file goes with a passphrase. Add --with-passphrase.");
  }
  const advice = "set ENV_VAULT_PASSPHRASE, or pass --passphrase-file";
  const passphrase = wantsPassphrase ? await newPassphrase(context, file, givenPassphrase(context), advice) : undefined;
  const keyFile = wantsPassphrase ? context.user.given.keyFile : undefined;
  if (typeof keyFile === "string") await ensureKeyFile(keyFile);
  const { pluginPrompt } = context.user;
  await (await createVault({ file, passphrase, keyFile, recipients, extends: base, pluginPrompt })).close();
  notify(base === undefined ? `Created ${file}` : `Created ${file}, which extends ${describeBases(file)}`);
  warnOfPackagesWithout(file);
  if (passphrase !== undefined) context.user.remembered.unshift(passphrase);
}

/** On first use, offers to make the personal vault. */
export async function offerPersonalVault(context: Context, choice: VaultChoice): Promise<void> {
  const path = locateVault(choice);
  if (path !== personalVaultPath() || existsSync(path) || !context.user.interactive) return;
  if (await askYesNo(`You have no vault yet. Create your personal vault at ${path}?`, true))
    await createAt(context, path);
}

/** Where a passphrase was just typed at a terminal, leaves the vault unlocked, with every layer that it fits. */
export async function unlockNew(context: Context, file: string): Promise<void> {
  const { user, options } = context;
  if (!options.daemon || !user.interactive || user.remembered.length === 0 || givenPassphrase(context) !== undefined)
    return;
  try {
    tellUnlocked(await unlockInDaemon(await context.remote({ file }), user.sources, { needs: "own", renew: "none" }));
  } catch (error) {
    warn(`It could not be left unlocked: ${explain(error, file)}`);
  }
}
