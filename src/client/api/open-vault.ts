import { VaultError } from "../../base/errors.js";
import { locateBase, newVaultPath } from "../../project/locate.js";
import { recordedBase } from "../../project/stack.js";
import { createVaultFile, refuseExisting } from "../../vault/file/create.js";
import { realVaultPath } from "../../vault/file/path.js";
import { randomKey } from "../../vault/keys/keys.js";
import { newPassphraseLock } from "../../vault/keys/passphrase.js";
import { namedByComments, normalised } from "../../vault/keys/recipient.js";
import { DaemonBackend } from "../transport/daemon-backend.js";
import { LocalBackend } from "../transport/local-backend.js";
import { subjectFor } from "../transport/vault-address.js";
import { readKeyFile } from "../unlocking/key-sources.js";
import { wrapWithPlugins } from "../unlocking/plugin-wrapping.js";
import { unlockHere } from "../unlocking/unlock.js";
import { publicHandle } from "./checked-vault.js";
import * as is from "./option-checks.js";
import { checkOptions, publicCall, type Rule, type Rules } from "./option-checks.js";
import type { ConnectOptions, CreateOptions, OpenOptions, Vault } from "./public-types.js";
import { embedded, linkFor, localClient, openHere, remoteClient } from "./vault-factory.js";

const recipient: Rule = (value, what) => {
  const named = typeof value === "object" && value !== null;
  const key = named ? checkOptions("a recipient", value, { recipient: is.text, name: is.text }) : { recipient: value };
  is.text((key as { recipient?: unknown }).recipient, what);
};

const CONNECT: Rules<ConnectOptions> = {
  ...is.CHOICE,
  ...is.DAEMON,
  prompt: is.callback,
  pluginPrompt: is.callback,
  keyFile: is.keyFile,
};
const OPEN: Rules<OpenOptions> = { ...is.CHOICE, ...is.CREDENTIALS, ...is.TERMS, content: is.data };
const CREATE: Rules<CreateOptions> = {
  ...is.CHOICE,
  extends: is.path,
  passphrase: is.text,
  keyFile: is.keyFile,
  recipients: is.listOf(recipient),
  pluginPrompt: is.callback,
};

/**
 * A vault whose key is in the daemon. This succeeds while the vault is locked, and when no daemon is running:
 * calls that need the key then fail with the code `LOCKED`.
 */
export function connect(options?: ConnectOptions): Promise<Vault> {
  return publicCall("connect()", async () => {
    const checked = checkOptions("connect()", options, CONNECT);
    return publicHandle(remoteClient(await DaemonBackend.open(checked, linkFor(checked, "library")), checked));
  });
}

/** Opens a vault in this process, with no daemon. It is unlocked when this resolves. */
export function openVault(options?: OpenOptions): Promise<Vault> {
  return publicCall("openVault()", async () => {
    const checked = checkOptions("openVault()", options, OPEN);
    const source = checked.content === undefined ? subjectFor(checked) : embedded(checked.content);
    return publicHandle(localClient(source, await openHere(source, checked), checked));
  });
}

async function create(options: CreateOptions): Promise<Vault> {
  const { passphrase: text, keyFile, recipients = [], pluginPrompt } = options;
  const path = newVaultPath(options);
  refuseExisting(path);
  if (keyFile !== undefined && text === undefined)
    throw new VaultError("INVALID", "A key file needs a passphrase beside it.");
  const base =
    options.extends === undefined ? undefined : recordedBase(path, locateBase(options.extends, path, options.cwd));
  const passphrase = text === undefined ? undefined : await newPassphraseLock(text, readKeyFile(keyFile));
  const key = randomKey();
  try {
    const given = recipients.map((each) =>
      typeof each === "string" ? normalised(each) : { ...normalised(each.recipient), name: each.name },
    );
    const ways = { passphrase, recipients: namedByComments(given, []), wrap: wrapWithPlugins(pluginPrompt) };
    await createVaultFile(path, key, { ...ways, options: { extends: base } });
    const source = { path: realVaultPath(path) };
    const backend = new LocalBackend(source);
    await backend.call("unlock", { key });
    // The base is opened too where the same passphrase fits it. Otherwise reads wait for `unlock()`.
    if (base !== undefined)
      await unlockHere(source, { passphrase: text, keyFile }, { renew: "none" }, backend).catch(() => {});
    return publicHandle(localClient(source, backend, { keyFile, pluginPrompt }));
  } finally {
    key.wipe();
  }
}

/** Makes a new vault, by default `.env.vault` in the working directory, and opens it in this process. Never overwrites. */
export function createVault(options: CreateOptions): Promise<Vault> {
  return publicCall("createVault()", () => create(checkOptions("createVault()", options, CREATE)));
}
