import { Option } from "commander";
import { hasCode, VaultError } from "../../../base/errors.js";
import { readDocument } from "../../../vault/file/load.js";
import { newPassphraseLock } from "../../../vault/keys/passphrase.js";
import { passphraseSlot } from "../../../vault/keys/unlock.js";
import { subjectFor } from "../../transport/vault-address.js";
import { readKeyFile } from "../../unlocking/key-sources.js";
import { pluginHolders, requirePlugins } from "../../unlocking/plugin-wrapping.js";
import { rotateKey } from "../../unlocking/rotation.js";
import { unlockHere } from "../../unlocking/unlock.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { ensureKeyFile, newPassphrase } from "../context/new-passphrase.js";
import { readPassphraseFile } from "../terminal/input.js";
import { count, notify, warn } from "../terminal/output.js";

interface ChangeFlags {
  newPassphraseFile?: string;
  newKeyFile?: string;
  dropKeyFile?: boolean;
  useKeychain?: boolean;
  forget?: boolean;
}

export const FORGOTTEN =
  "Its former keys and past values are gone, so the new key opens no earlier commit. To merge an older branch, you now need that branch's key too.";

export function forgetOption(): Option {
  return new Option("--forget", "drop former keys and past values, so that the new key opens no earlier commit");
}

async function changePassword(context: Context, flags: ChangeFlags): Promise<void> {
  const [{ path }, { sources }] = [context.chosen, context.user];
  const slot = passphraseSlot(readDocument(path));
  const keepsKeyFile = slot?.keyFile && !flags.dropKeyFile && flags.newKeyFile === undefined;
  const oldKeyFile = slot?.keyFile ? readKeyFile(sources.keyFile) : undefined;
  if (keepsKeyFile && !oldKeyFile) {
    throw new VaultError(
      "DENIED",
      `${path} also needs its key file. Pass --key-file, --new-key-file or --drop-key-file.`,
    );
  }
  // An unlocked vault is no proof: someone at an unattended terminal must not lock its owner out by accident.
  const proof = { ...sources, keyFile: oldKeyFile, keychain: flags.useKeychain, defaultIdentity: !slot };
  const here = await unlockHere(subjectFor(context.chosen.one), proof, { needs: "own" }).catch((error: unknown) => {
    if (!hasCode(error, "LOCKED")) throw error;
    throw new VaultError(
      "LOCKED",
      `The current passphrase of ${path} is needed. Use a terminal, or ENV_VAULT_PASSPHRASE.`,
    );
  });
  context.keep(here);
  requirePlugins(await pluginHolders(here));
  const given =
    flags.newPassphraseFile === undefined
      ? process.env.ENV_VAULT_NEW_PASSPHRASE
      : readPassphraseFile(flags.newPassphraseFile);
  const text = await newPassphrase(context, path, given, "set ENV_VAULT_NEW_PASSPHRASE");
  if (flags.newKeyFile !== undefined) await ensureKeyFile(flags.newKeyFile);
  const passphrase = await newPassphraseLock(text, keepsKeyFile ? oldKeyFile : readKeyFile(flags.newKeyFile));
  // Through the daemon where it has the vault, so that the session goes on under the new key.
  const remote = context.options.daemon ? await context.remote() : undefined;
  const vault = remote && !(await remote.call("status", {})).locked ? remote : here;
  await rotateKey(vault, { passphrase, forget: flags.forget }, sources);
  notify(
    `Changed the passphrase and the master key of ${path}. Earlier copies, as in git, still open with the old passphrase.`,
  );
  if (flags.forget) notify(FORGOTTEN);
}

async function rotate(context: Context, { forget }: { forget?: boolean }): Promise<void> {
  const vault = await context.backend();
  const names = await rotateKey(vault, { forget }, { warn, pluginPrompt: context.user.pluginPrompt });
  notify(`Replaced the master key of ${vault.file}, and encrypted ${count(names.length, "secret")} anew.`);
  if (forget) notify(FORGOTTEN);
}

export const registerRotate: Register = (program) => {
  program
    .command("change-password")
    .summary("change the passphrase, and the master key with it")
    .description(
      "Change the passphrase, replace the master key and encrypt everything anew. Gives a passphrase to a vault that has none.",
    )
    .option("--new-passphrase-file <path>", "read the new passphrase from a file")
    .option("--new-key-file <path>", "from now on need this key file too; it is made if it is missing")
    .addOption(new Option("--drop-key-file", "from now on need no key file").conflicts("newKeyFile"))
    .option("--use-keychain", "if the passphrase is forgotten, open the vault with the keychain")
    .addOption(forgetOption())
    .action(action(changePassword));
  program
    .command("rotate")
    .description("replace the master key and encrypt everything anew")
    .addOption(forgetOption())
    .action(action(rotate));
};
