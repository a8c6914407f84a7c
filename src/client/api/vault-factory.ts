import { parseDuration } from "../../base/duration.js";
import { hasCode, VaultError } from "../../base/errors.js";
import { reworded } from "../../project/advice.js";
import { policyOf } from "../../protocol/methods.js";
import type { Subject } from "../../session/subject.js";
import { daemonAddress } from "../../system/socket-address.js";
import type { Source } from "../../vault/file/load.js";
import { documentOf } from "../../vault/file/load.js";
import type { Terms } from "../settings/terms.js";
import type { Recover } from "../transport/backend.js";
import { type Backend, RecoveringBackend } from "../transport/backend.js";
import type { Link } from "../transport/connection.js";
import type { DaemonBackend } from "../transport/daemon-backend.js";
import type { LocalBackend } from "../transport/local-backend.js";
import type { Credentials } from "../unlocking/credentials.js";
import { blameEmptyVariable } from "../unlocking/empty-variables.js";
import { hasSecret, type KeySources, withVariables } from "../unlocking/key-sources.js";
import type { Reach } from "../unlocking/unlock.js";
import { unlockHere, unlockInDaemon } from "../unlocking/unlock.js";
import type { DaemonOptions, OpenOptions, UnlockOptions } from "./public-types.js";
import { VaultClient } from "./vault-client.js";

/** The way to the daemon, for a client that the audit log will know as `client`. */
export function linkFor({ socket, requestTimeout }: DaemonOptions, client: string): Link {
  const timeoutMs = requestTimeout === undefined ? undefined : parseDuration(requestTimeout, "requestTimeout");
  return { address: daemonAddress(socket), client, timeoutMs, policyOf };
}

/** Every source of a key, for an unlock that somebody asked for. `standing` is what the handle was opened with. */
export function allSources(given: KeySources, standing: Credentials = {}): KeySources {
  const { prompt = standing.prompt, pluginPrompt = standing.pluginPrompt, keyFile = standing.keyFile } = given;
  return withVariables({ ...given, prompt, pluginPrompt, keyFile, keychain: true, defaultIdentity: true });
}

/** A handle over a backend in the daemon. */
export function remoteClient(
  remote: DaemonBackend,
  { prompt, pluginPrompt, keyFile }: Pick<Credentials, "prompt" | "pluginPrompt" | "keyFile"> = {},
): VaultClient {
  const unlock = (options: UnlockOptions & Reach): Promise<unknown> =>
    unlockInDaemon(remote, allSources(options, { prompt, pluginPrompt, keyFile }), options);
  const recover: Recover = (_backend, _error, needs) => unlock({ needs, renew: "none" }).then(() => remote);
  return new VaultClient(prompt && !remote.isGrant ? new RecoveringBackend(remote, recover) : remote, unlock);
}

/** Says what an in-process vault needs. The usual advice, `env-vault unlock`, would do nothing for it. */
function needsKey(error: unknown, advice: string): never {
  throw hasCode(error, "LOCKED") ? reworded(error, { unlock: () => advice }) : error;
}

const GIVE_A_KEY = "Pass a passphrase or an identity, or set ENV_VAULT_PASSPHRASE or ENV_VAULT_IDENTITY.";

/** Unlocks a vault in an application's process, with what it passed or has in its environment. */
export function openHere(source: Subject, options: Credentials & Terms): Promise<LocalBackend> {
  return unlockHere(source, withVariables(options), options).catch((error) =>
    needsKey(hasSecret(options) ? error : blameEmptyVariable(error), GIVE_A_KEY),
  );
}

/** A handle over a backend in this process. It keeps no passphrase or identity, so a lock leaves no way back in. */
export function localClient(
  source: Subject,
  backend: LocalBackend,
  { prompt, pluginPrompt, keyFile, timeout, maxLifetime }: OpenOptions,
): VaultClient {
  const unlock = (options: UnlockOptions & Reach): Promise<LocalBackend> => {
    const terms = {
      renew: options.renew,
      timeout: options.timeout ?? timeout,
      maxLifetime: options.maxLifetime ?? maxLifetime,
    };
    const unlocked = unlockHere(source, allSources(options, { prompt, pluginPrompt, keyFile }), terms, backend);
    return unlocked.catch((error) => needsKey(error, GIVE_A_KEY));
  };
  const recover = async (_: Backend, locked: VaultError): Promise<Backend> =>
    prompt ? unlock({ renew: "none" }) : needsKey(locked, "Call unlock() on this handle.");
  return new VaultClient(new RecoveringBackend(backend, recover), unlock);
}

/** A vault's content as the source of a backend. It has no folder to find a base in, so that has to be given below it. */
export function embedded(content: string | Uint8Array, hasLayerBelow = false): Source {
  const source = { path: "the embedded vault", content };
  const base = hasLayerBelow ? undefined : documentOf(source).options?.extends;
  if (base === undefined) return source;
  throw new VaultError(
    "INVALID",
    `The embedded vault extends ${base}. Give both to loadEnv as content, the base first.`,
  );
}
