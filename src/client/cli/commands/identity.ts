import { existsSync, mkdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { VaultError } from "../../../base/errors.js";
import { MIB } from "../../../base/units.js";
import { configFolder } from "../../../system/folders.js";
import { readUserFile } from "../../../system/user-file.js";
import { refuseExisting } from "../../../vault/file/create.js";
import { loadAge, recipientOf } from "../../../vault/keys/age.js";
import { readSshKeyFile } from "../../../vault/keys/ssh-file.js";
import { encrypt } from "../../api/encryption.js";
import { readSetting, writeSetting } from "../../settings/settings.js";
import { isSealed } from "../../unlocking/age-file.js";
import { identityText } from "../../unlocking/identity.js";
import { openIdentity } from "../../unlocking/key-sources.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { newPassphrase } from "../context/new-passphrase.js";
import { notify, print, printLines } from "../terminal/output.js";
import { createPrivateFile } from "../terminal/output-file.js";

async function newIdentity(
  context: Context,
  { output, protect }: { output?: string; protect?: boolean },
): Promise<void> {
  const path = output === "-" ? undefined : resolve(output ?? join(configFolder(), "identity.txt"));
  if (path && output === undefined && existsSync(path)) {
    const advice = "`env-vault identity show` prints its recipient, and -o makes another";
    throw new VaultError("FAILED", `You already have an identity at ${path}. ${advice}.`, { reason: "exists" });
  }
  if (path) refuseExisting(path);
  const { generateX25519Identity, identityToRecipient } = await loadAge();
  const identity = await generateX25519Identity();
  const recipient = await identityToRecipient(identity);
  let text = `# created: ${new Date().toISOString()}\n# public key: ${recipient}\n${identity}\n`;
  if (protect) {
    const passphrase = await newPassphrase(
      context,
      "the identity",
      context.options.passphraseFile === undefined
        ? process.env.ENV_VAULT_NEW_PASSPHRASE
        : context.user.given.passphrase,
      "set ENV_VAULT_NEW_PASSPHRASE, or pass --passphrase-file",
    );
    text = await encrypt(text, { passphrase, armor: true });
  }
  if (!path) {
    print(text);
    return notify(`Its recipient is ${recipient}`);
  }
  if (output === undefined) mkdirSync(configFolder(), { recursive: true, mode: 0o700 });
  await createPrivateFile(path, text);
  const becomesDefault = output === undefined && readSetting("identity").value === undefined;
  if (becomesDefault) await writeSetting("identity", path);
  notify(
    `Created ${path}${becomesDefault ? ", your default identity" : ""}. Keep it private, and share its recipient:`,
  );
  printLines([recipient]);
}

async function showIdentity(context: Context): Promise<void> {
  const path = readSetting("identity").value;
  const identity = context.user.given.identity ?? (path === undefined ? undefined : readUserFile(path, MIB));
  if (identity === undefined)
    throw new VaultError(
      "INVALID",
      "You have no default identity. Run `env-vault identity new`, or use an SSH key: its .pub file is your recipient.",
    );
  const text = (await isSealed(identity)) ? "" : identityText(identity);
  const ssh = readSshKeyFile(text)?.recipient;
  if (ssh !== undefined) return printLines([ssh]);
  const keys = await openIdentity(identity, { vault: "its recipient" }, context.user.sources);
  const recipients = await Promise.all(keys.map(recipientOf));
  const known = recipients.filter((recipient) => recipient !== undefined);
  // A plugin has no command for it, but writes it in a comment above the identity.
  const noted = known.length < keys.length ? (text.match(/(?<=^\s*#.*\s)age1[0-9a-z.+_-]+(?=\s*$)/gm) ?? []) : [];
  const all = [...new Set([...known, ...noted])];
  if (all.length < keys.length)
    throw new VaultError("FAILED", "Only its plugin knows the recipient of that identity. See the plugin's own help.");
  printLines(all);
}

export const registerIdentity: Register = (program) => {
  const identity = program.command("identity").description("make or show your age identity");
  identity
    .command("new")
    .description("make an age identity and print its recipient")
    .option("-o, --output <path>", "write it here, or - for stdout; by default it becomes your default identity")
    .option("--protect", "put it under a passphrase")
    .action(action(newIdentity));
  identity.command("show").description("print the recipient of your identity").action(action(showIdentity));
};
