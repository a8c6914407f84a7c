import type { Caller, Params } from "../../protocol/methods.js";
import { readDocument } from "../../vault/file/load.js";
import { randomKey } from "../../vault/keys/keys.js";
import type { KeySources } from "./key-sources.js";
import { refreshKeychain } from "./keychain.js";
import { pluginHolders, withHeaders } from "./plugin-wrapping.js";

/**
 * Replaces a vault's master key, and the keychain's copy of it. The key is drawn here, since the daemon never gives
 * one out. Gives the names that holders of the old key could read.
 */
export async function rotateKey(
  vault: Caller,
  change: Omit<Params<"rotate">, "key" | "headers">,
  { warn, pluginPrompt }: Pick<KeySources, "warn" | "pluginPrompt">,
): Promise<string[]> {
  const holders = await pluginHolders(vault, change.remove);
  const key = randomKey();
  try {
    const { names } = await withHeaders(holders, pluginPrompt, (headers) =>
      vault.call("rotate", { ...change, key, headers }),
    );
    await refreshKeychain(readDocument(vault.file).id, key, warn);
    return names;
  } finally {
    key.wipe();
  }
}
