import { causeOf } from "../../base/errors.js";
import type { Spell } from "../../base/next-step.js";
import { isKeyOf } from "../../vault/keys/keys.js";
import { type Header, isOfAnotherBranch } from "./key-sources.js";
import { enabledStore, type KeychainStore, readKeychain, storeName } from "./keychain.js";

/** Whether the keychain can open a vault. */
export interface KeychainState {
  enabled: boolean;
  store?: KeychainStore;
  state: "disabled" | "ready" | "stale" | "missing" | "unavailable";
  /** The same in words, with what to do. */
  detail: string;
}

/** Looks the vault up in the keychain, if it is enabled there. */
export async function keychainState(header: Header, spell: Spell): Promise<KeychainState> {
  const store = enabledStore(header.id);
  if (!store)
    return {
      enabled: false,
      state: "disabled",
      detail: `The keychain is disabled. ${spell("keychain enable")} turns it on.`,
    };
  const enabled = (state: KeychainState["state"], detail: string): KeychainState => ({
    enabled: true,
    store,
    state,
    detail,
  });
  try {
    const key = await readKeychain(header.id, store);
    const current = key && isKeyOf(header, key);
    const which = !key ? "no" : isOfAnotherBranch(header, key) ? "another branch's" : "an outdated";
    key?.wipe();
    if (current) return enabled("ready", `The keychain is enabled, and ${storeName(store)} has the current key.`);
    const fact = `The keychain is enabled, but ${storeName(store)} has ${which} key`;
    return enabled(key ? "stale" : "missing", `${fact}. Run ${spell("keychain enable")}.`);
  } catch (error) {
    return enabled("unavailable", causeOf(error));
  }
}
