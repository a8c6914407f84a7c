import { existsSync } from "node:fs";
import { causeOf, hasCode, VaultError } from "../../base/errors.js";
import type { Secret } from "../../base/secret.js";
import { MIB } from "../../base/units.js";
import { explain } from "../../project/advice.js";
import { readUserFile } from "../../system/user-file.js";
import type { Document } from "../../vault/file/document.js";
import { type Identity, loadSsh } from "../../vault/keys/age.js";
import { isKeyOf, KEY_BYTES } from "../../vault/keys/keys.js";
import { lockedError } from "../../vault/keys/locked.js";
import { readSshKeyFile } from "../../vault/keys/ssh-file.js";
import {
  keyFromIdentities,
  keyFromPassphrase,
  notARecipient,
  passphraseSlot,
  usablePassphraseSlot,
} from "../../vault/keys/unlock.js";
import { isSealed, openAgeFile, readSealed } from "./age-file.js";
import type { Credentials, PromptRequest } from "./credentials.js";
import { identityText, parseIdentities } from "./identity.js";
import { enabledStore, readKeychain, refreshKeychain } from "./keychain.js";
import { ownIdentities, sshKeysFor } from "./own-identities.js";
import { messagesOnly, type PluginUser } from "./plugin-identity.js";

/** Where a master key may come from. */
export interface KeySources extends Credentials, PluginUser {
  /** Also try the keychain. Only for a person's own wish to unlock: a script that finds the vault locked must fail. */
  keychain?: boolean;
  /** Also try the identity that the config names and the keys in `~/.ssh`, on the same terms. */
  defaultIdentity?: boolean;
  /** Passphrases that have opened something. They are tried before anyone is asked, and answers are added. */
  remembered?: string[];
  /** Hears why a source was passed over. */
  warn?(message: string): void;
}

/** The part of a vault that says who may open it. */
export type Header = Pick<Document, "id" | "keyId" | "formerKeys" | "slots">;

const ATTEMPTS = 3;

/** Whether a vault can be opened with no help from anyone. */
export function hasSecret({ passphrase, identity }: Credentials): boolean {
  return passphrase !== undefined || identity !== undefined;
}

/** `sources`, with nobody to ask. A plugin can still say that it waits for a touch. */
export function withoutQuestions(sources: KeySources): KeySources {
  return { ...sources, prompt: undefined, pluginPrompt: messagesOnly(sources.pluginPrompt) };
}

function mayHavePassphrase({ passphrase, prompt, remembered = [] }: KeySources): boolean {
  return passphrase !== undefined || prompt !== undefined || remembered.length > 0;
}

/** `given`, completed from the environment. A passphrase or identity that was given is not mixed with those there. */
export function withVariables<C extends Credentials>(given: C): C {
  const { ENV_VAULT_PASSPHRASE, ENV_VAULT_IDENTITY, ENV_VAULT_KEY_FILE } = process.env;
  return {
    ...given,
    // An identity may be encrypted, and then the variable holds its passphrase.
    passphrase: given.passphrase ?? (ENV_VAULT_PASSPHRASE || undefined),
    identity: hasSecret(given) ? given.identity : ENV_VAULT_IDENTITY || undefined,
    keyFile: given.keyFile ?? (ENV_VAULT_KEY_FILE || undefined),
  };
}

/** The bytes of a key file that was given by its path, or as they are. */
export function readKeyFile(keyFile: Credentials["keyFile"]): Uint8Array | undefined {
  if (typeof keyFile !== "string") return keyFile;
  // The usual error quotes the path, and this one looks like the key itself.
  if (/[\r\n]|[0-9a-f]{32}$|=$/i.test(keyFile) && !existsSync(keyFile)) {
    throw new VaultError("INVALID", "There is no such key file. Give its path, not the text that it holds.");
  }
  return readUserFile(keyFile, 16 * MIB);
}

/** Tries the passphrase that was given, or else the user's answers. */
export async function withPassphrase<T>(
  { passphrase, prompt, remembered }: KeySources,
  request: Omit<PromptRequest, "attempt">,
  open: (passphrase: string) => Promise<T>,
): Promise<T> {
  if (passphrase !== undefined) {
    return open(passphrase).catch((error: unknown) => {
      // A variable that was exported long ago is easy to forget, and it takes the prompt's place.
      if (!hasCode(error, "DENIED") || passphrase !== process.env.ENV_VAULT_PASSPHRASE) throw error;
      throw new VaultError("DENIED", `${error.fact} The passphrase came from ENV_VAULT_PASSPHRASE.`, error);
    });
  }
  for (const earlier of remembered ?? []) {
    try {
      return await open(earlier);
    } catch (error) {
      if (!hasCode(error, "DENIED")) throw error;
    }
  }
  if (!prompt) throw lockedError(request.vault);
  for (let attempt = 1; ; attempt++) {
    const answer = await prompt({ ...request, attempt });
    if (typeof answer !== "string") throw new VaultError("LOCKED", "No passphrase was given.", { reason: "cancelled" });
    try {
      const opened = await open(answer);
      remembered?.unshift(answer);
      return opened;
    } catch (error) {
      if (!hasCode(error, "DENIED") || attempt === ATTEMPTS) throw error;
    }
  }
}

/** Opens an encrypted identity with the passphrase that was given, or else the user's answers. */
function withItsPassphrase<T>(
  sources: KeySources,
  request: Pick<PromptRequest, "vault" | "path">,
  open: (passphrase: string) => Promise<T>,
): Promise<T> {
  if (mayHavePassphrase(sources)) return withPassphrase(sources, { ...request, kind: "identity" }, open);
  const advice = "Use a terminal, or set ENV_VAULT_PASSPHRASE to its passphrase";
  throw new VaultError("LOCKED", `The identity is encrypted. ${advice}.`);
}

/** The private keys of an identity file or SSH key, which may be under a passphrase. */
export async function openIdentity(
  identity: string | Uint8Array,
  request: Pick<PromptRequest, "vault" | "path">,
  sources: KeySources,
  slots?: Header["slots"],
): Promise<Identity[]> {
  if (identity === process.env.ENV_VAULT_IDENTITY && existsSync(identity)) {
    throw new VaultError(
      "INVALID",
      "ENV_VAULT_IDENTITY holds a path. Set it to the file's text, or pass the path to --identity.",
    );
  }
  if (await isSealed(identity)) {
    const sealed = await readSealed(identity, "The identity");
    const open = (passphrase: string): Promise<Uint8Array> =>
      openAgeFile(sealed, passphrase).catch((error: unknown) => {
        throw hasCode(error, "DAMAGED") ? error : new VaultError("DENIED", "Wrong passphrase for the identity.");
      });
    return openIdentity(await withItsPassphrase(sources, request, open), request, sources, slots);
  }
  const text = identityText(identity);
  const file = readSshKeyFile(text);
  if (!file) return parseIdentities(text, sources);
  const { sshIdentity } = await loadSsh();
  if (!file.encrypted) return [sshIdentity(file)];
  // Nobody is asked for the passphrase of a key that would not help.
  if (slots && file.recipient && !slots.some((slot) => slot.type === "age" && slot.recipient === file.recipient))
    throw notARecipient(request.vault);
  return [await withItsPassphrase(sources, request, async (passphrase) => sshIdentity(file, passphrase))];
}

async function fromIdentity(
  header: Header,
  label: string,
  identity: string | Uint8Array,
  sources: KeySources,
  path?: string,
): Promise<Secret> {
  return keyFromIdentities(header, label, await openIdentity(identity, { vault: label, path }, sources, header.slots));
}

/** The key from the identity that was given, or else from the user's own. Undefined where the passphrase is next. */
async function fromIdentities(header: Header, label: string, sources: KeySources): Promise<Secret | undefined> {
  const hasPassphrase = passphraseSlot(header) !== undefined;
  if (sources.identity !== undefined) {
    return fromIdentity(header, label, sources.identity, sources).catch((error: unknown) => {
      // An identity that was asked for gives way only to a passphrase that was also given.
      if (!hasPassphrase || !hasCode(error, "DENIED") || sources.passphrase === undefined) throw error;
      return undefined;
    });
  }
  const wantsOwn = sources.defaultIdentity && (sources.passphrase === undefined || !hasPassphrase);
  const paths = wantsOwn ? ownIdentities(header.slots) : [];
  for (const path of paths) {
    const found = sshKeysFor(header.slots).includes(path) ? path : undefined;
    try {
      return await fromIdentity(header, label, readUserFile(path, MIB), sources, found);
    } catch (error) {
      const isLast = path === paths.at(-1);
      if (isLast && !(hasPassphrase && sources.prompt)) throw error;
      // One identity for this project and another for that one is no cause for a warning at each unlock.
      if (isLast || !hasCode(error, "DENIED") || error.next !== "ask-for-access")
        sources.warn?.(`${found ?? "The default identity"} did not open it: ${explain(error, label)}`);
    }
  }
  return undefined;
}

function fromPassphrase(header: Header, label: string, sources: KeySources): Promise<Secret> {
  if (!mayHavePassphrase(sources)) throw lockedError(label);
  const slot = usablePassphraseSlot(header, label, sources.keyFile !== undefined);
  const keyFile = slot.keyFile ? readKeyFile(sources.keyFile) : undefined;
  return withPassphrase(sources, { vault: label, kind: "passphrase" }, (text) =>
    keyFromPassphrase(header, label, text, keyFile),
  );
}

async function fromSlots(
  header: Header,
  label: string,
  sources: KeySources,
): Promise<{ key: Secret; byPassphrase: boolean }> {
  const key = await fromIdentities(header, label, sources);
  return key ? { key, byPassphrase: false } : { key: await fromPassphrase(header, label, sources), byPassphrase: true };
}

/** Whether `key`, which is not the vault's, is no former one either. Then it is a later or sibling key, and one to keep. */
export function isOfAnotherBranch(header: Header, key: Secret): boolean {
  return key.bytes.length === KEY_BYTES && !header.formerKeys.some(({ keyId }) => isKeyOf({ ...header, keyId }, key));
}

/** The keychain's key if it is the vault's. Otherwise, whether the vault's should replace it. */
async function fromKeychain(
  header: Header,
  label: string,
  sources: KeySources,
): Promise<{ key?: Secret; stale?: boolean }> {
  const store = sources.keychain && !hasSecret(sources) ? enabledStore(header.id) : undefined;
  if (!store) return {};
  try {
    const key = await readKeychain(header.id, store);
    if (key && isKeyOf(header, key)) return { key };
    const isAhead = key !== undefined && isOfAnotherBranch(header, key);
    key?.wipe();
    const has = isAhead ? "has the key of another branch" : key ? "has an outdated key" : "no longer has the key";
    sources.warn?.(`The keychain ${has} for ${label}.`);
    return { stale: !isAhead };
  } catch (error) {
    sources.warn?.(causeOf(error));
    return {};
  }
}

/** The master key of a vault, from the first source that has it. `vet` may refuse it. The caller wipes it. */
export async function obtainKey(
  header: Header,
  label: string,
  sources: KeySources,
  vet?: (key: Secret, byPassphrase: boolean) => void,
): Promise<Secret> {
  const kept = await fromKeychain(header, label, sources);
  const { key, byPassphrase } = kept.key
    ? { key: kept.key, byPassphrase: false }
    : await fromSlots(header, label, sources);
  try {
    if (!isKeyOf(header, key))
      throw new VaultError("DAMAGED", `${label} is damaged: a slot holds the wrong key.`, { next: "repair" });
    vet?.(key, byPassphrase);
  } catch (error) {
    key.wipe();
    throw error;
  }
  if (kept.stale) await refreshKeychain(header.id, key, sources.warn);
  return key;
}
