// Giving a master key to the recipients of plugins. Only a client runs a plugin, and before anything is written.

import { bech32 } from "@scure/base";
import type { Stanza } from "age-encryption";
import { hasReason, VaultError } from "../../base/errors.js";
import { Secret, wipeAll } from "../../base/secret.js";
import type { Caller } from "../../protocol/methods.js";
import { readDocument } from "../../vault/file/load.js";
import type { SlotInfo } from "../../vault/info.js";
import { invalidRecipient, loadAge, type PluginHeader, type WrapKey, wrapKey } from "../../vault/keys/age.js";
import { KEY_BYTES } from "../../vault/keys/keys.js";
import { labelOf, pluginOf, type Recipient } from "../../vault/keys/recipient.js";
import type { PluginPrompt } from "./credentials.js";
import { findPlugin, PluginFailure, programOf, runPlugin, stanza } from "./plugin-process.js";

/** A recipient that only a plugin can encrypt to. */
export type PluginRecipient = Recipient & { plugin: string };

/** Those of `ways` that need a plugin, and that `leaving` does not name. */
export function pluginRecipients(
  ways: readonly (SlotInfo | Recipient)[],
  leaving: readonly string[] = [],
): PluginRecipient[] {
  return ways.flatMap((way) => {
    if (!("recipient" in way) || leaving.some((who) => who === way.recipient || who === way.name)) return [];
    const plugin = pluginOf(way.recipient);
    return plugin === undefined ? [] : { recipient: way.recipient, name: way.name, plugin };
  });
}

function cannotWrap(holder: PluginRecipient, cause: string): VaultError {
  const fact = `Cannot give the key to ${labelOf(holder)}: ${programOf(holder.plugin)} ${cause}.`;
  return new VaultError("FAILED", `${fact} Nothing was changed.`, { reason: "plugin" });
}

/** Refuses unless each plugin is installed. */
export function requirePlugins(holders: readonly PluginRecipient[]): void {
  // A stray 1 in an ordinary recipient makes it look like a plugin's.
  if (!holders.every(({ recipient }) => bech32.decodeUnsafe(recipient, false))) throw invalidRecipient();
  const lacking = holders.find(({ plugin }) => findPlugin(plugin) === undefined);
  if (lacking) throw cannotWrap(lacking, "is not on your PATH. Install it, or leave this to someone who has it");
}

async function stanzasFor(holder: PluginRecipient, fileKey: Uint8Array, prompt?: PluginPrompt): Promise<Stanza[]> {
  // Labels say which recipients may share a file. Each slot is a file for one, so any will do.
  const results = await runPlugin({
    plugin: holder.plugin,
    machine: "recipient-v1",
    commands: [
      stanza(["add-recipient", holder.recipient]),
      stanza(["wrap-file-key"], fileKey),
      stanza(["extension-labels"]),
    ],
    results: ["recipient-stanza", "labels"],
    prompt,
  });
  const stanzas = results.filter(({ args }) => args[0] === "recipient-stanza");
  if (stanzas.length === 0 || stanzas.some(({ args }) => args[1] !== "0" || args.length < 3))
    throw new PluginFailure("did not encrypt it");
  return stanzas.map(({ args, body }) => ({ args: args.slice(2), body }));
}

async function headerFor(holder: PluginRecipient, prompt?: PluginPrompt): Promise<PluginHeader> {
  const encrypter = new (await loadAge()).Encrypter();
  let fileKey = Secret.allocate(0);
  encrypter.addRecipient({
    wrapFileKey(key) {
      fileKey = Secret.from(key);
      return stanzasFor(holder, key, prompt);
    },
  });
  try {
    const file = Buffer.from(await encrypter.encrypt(new Uint8Array(1)));
    const end = file.indexOf("\n", file.indexOf("\n--- ") + 1) + 1;
    return { recipient: holder.recipient, header: file.toString("base64", 0, end), fileKey };
  } catch (error) {
    throw error instanceof PluginFailure ? cannotWrap(holder, error.message) : error;
  }
}

/** Runs the plugin of each holder, one at a time since each may ask. A header is for one key. The caller wipes it. */
export async function makeHeaders(holders: readonly PluginRecipient[], prompt?: PluginPrompt): Promise<PluginHeader[]> {
  requirePlugins(holders);
  const headers: PluginHeader[] = [];
  for (const holder of holders) headers.push(await headerFor(holder, prompt));
  return headers;
}

/** Makes a request with the headers for `expected`. If it turns out to need others, makes it once more with those. */
export async function withHeaders<T>(
  expected: readonly PluginRecipient[],
  prompt: PluginPrompt | undefined,
  request: (headers: PluginHeader[] | undefined) => Promise<T>,
): Promise<T> {
  const attempt = async (holders: readonly PluginRecipient[]): Promise<T> => {
    const headers = await makeHeaders(holders, prompt);
    return request(headers.length > 0 ? headers : undefined).finally(() => wipeAll(headers));
  };
  return attempt(expected).catch((error: unknown) => {
    if (!hasReason(error, "needs-plugin")) throw error;
    return attempt(pluginRecipients(error.names.map((recipient) => ({ recipient }))));
  });
}

/** Wraps in this process, for recipients of every kind. */
export function wrapWithPlugins(prompt: PluginPrompt | undefined): WrapKey {
  return (key, recipients) =>
    withHeaders(pluginRecipients(recipients.map((recipient) => ({ recipient }))), prompt, (headers) =>
      wrapKey(key, recipients, headers),
    );
}

/** Refuses a key that nothing could be encrypted to. It runs no plugin. */
export async function tryRecipients(recipients: readonly Recipient[]): Promise<void> {
  requirePlugins(pluginRecipients(recipients));
  const others = recipients.flatMap(({ recipient }) => (pluginOf(recipient) === undefined ? recipient : []));
  await wrapKey(new Uint8Array(KEY_BYTES), others);
}

/**
 * The holders of a vault who need a plugin. Anyone who can push can write a slot, so the file is authenticated before
 * a plugin is run on its word, or the user is told to install one.
 */
export async function pluginHolders(vault: Caller, leaving?: readonly string[]): Promise<PluginRecipient[]> {
  let document: ReturnType<typeof readDocument>;
  try {
    document = readDocument(vault.file);
  } catch {
    // The request that follows says what is wrong.
    return [];
  }
  const holders = pluginRecipients(document.slots, leaving);
  return holders.length > 0 && (await vault.call("verify", {})).checksum === document.checksum ? holders : [];
}

/** Makes a vault's local layer, which has the same ways in. Gives whether it was missing. */
export async function createLocalLayerOf(vault: Caller, prompt?: PluginPrompt): Promise<boolean> {
  const holders = await pluginHolders(vault);
  return (await withHeaders(holders, prompt, (headers) => vault.call("createLocal", { headers }))).created;
}
