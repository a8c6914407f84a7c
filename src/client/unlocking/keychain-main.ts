// The process that talks to the OS keychain. A keychain can hang for good, and a process can be ended.
import { readFileSync, writeSync } from "node:fs";
import { causeOf } from "../../base/errors.js";
import { loadNative } from "../../system/native.js";
import type { KeychainReply, KeychainRequest } from "./keychain.js";

function serve({ action, vaultId, store, key = "" }: KeychainRequest): KeychainReply {
  const keyring = loadNative("@napi-rs/keyring");
  if (!keyring) return { failure: "the @napi-rs/keyring package is missing, or does not load on this system" };
  try {
    // Left to choose, the library would fall back in silence to the kernel keyring, which forgets on reboot.
    const options = { linux: { store: store === "keyutils" ? store : ("secret-service" as const) } };
    // In a login with no session keyring, as in a container, the first entry gives the process one but keeps using
    // the user's default, where it can add a key and then not read it.
    if (store === "keyutils") new keyring.Entry("env-vault", vaultId, options);
    const entry = new keyring.Entry("env-vault", vaultId, options);
    if (action === "get") return { key: entry.getPassword() ?? undefined };
    if (action === "set") entry.setPassword(key);
    else entry.deleteCredential();
    return {};
  } catch (error) {
    return { failure: causeOf(error).split("\n")[0] };
  }
}

writeSync(1, JSON.stringify(serve(JSON.parse(readFileSync(0, "utf8")))));
