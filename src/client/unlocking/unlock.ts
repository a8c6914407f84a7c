import { VaultError } from "../../base/errors.js";
import type { VaultState } from "../../protocol/events.js";
import type { Params } from "../../protocol/methods.js";
import type { Source } from "../../vault/file/load.js";
import { documentOf } from "../../vault/file/load.js";
import { lifetimeOf } from "../settings/settings.js";
import type { Terms } from "../settings/terms.js";
import type { DaemonBackend } from "../transport/daemon-backend.js";
import { LocalBackend } from "../transport/local-backend.js";
import { type KeySources, obtainKey } from "./key-sources.js";

/** Unlocks a vault in this process. Unless `terms` say otherwise, it stays unlocked until it is closed. */
export async function unlockHere(
  source: Source,
  sources: KeySources,
  terms: Terms = {},
  backend = new LocalBackend(source),
): Promise<LocalBackend> {
  const lifetime = lifetimeOf(terms, false);
  const key = await obtainKey(documentOf(source), source.path, sources);
  await backend.call("unlock", { key, ...lifetime }).finally(() => key.wipe());
  return backend;
}

/** Unlocks a vault in the daemon, which is started if need be. The passphrase stays here: the daemon gets the key. */
export async function unlockInDaemon(
  backend: DaemonBackend,
  sources: KeySources,
  terms: Terms & Pick<Params<"unlock">, "confirm"> = {},
): Promise<VaultState> {
  if (backend.isGrant)
    throw new VaultError("DENIED", "A grant cannot be unlocked. Unset ENV_VAULT_SOCK to use your own daemon.");
  const lifetime = lifetimeOf(terms, true);
  const key = await obtainKey(documentOf({ path: backend.file }), backend.file, sources);
  return backend.call("unlock", { key, ...lifetime, confirm: terms.confirm }).finally(() => key.wipe());
}
