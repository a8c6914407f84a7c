// A daemon of the first release knows format 1 alone, and nothing of references or of the layers around a vault.

import { hasCode, VaultError } from "../../base/errors.js";
import { hasLocalLayer } from "../../project/local-layer.js";
import type { Unlocking } from "../../protocol/events.js";
import type { Method, Params, Result } from "../../protocol/methods.js";
import type { Connection } from "./connection.js";

/** What a user should know of one. */
export const FIRST_RELEASE =
  "The running daemon is from an earlier release, which forgets --confirm and --max-lifetime at the next unlock.";

/** Parameters that it would refuse, and that change nothing where there is no reference and no mark. */
function withoutIdleParams(params: object): object {
  const {
    unresolved: _unresolved,
    parts: _parts,
    all: _all,
    placeholders: _placeholders,
    hosts,
    secret,
    env,
    expand,
    secrets,
    ...rest
  } = params as Record<string, unknown>;
  return {
    ...rest,
    expand: expand || undefined,
    secret: secret === false ? false : undefined,
    env: env === false ? false : undefined,
    hosts: (hosts as string[] | undefined)?.length ? hosts : undefined,
    secrets: (secrets as object[] | undefined)?.map(withoutIdleParams),
  };
}

function tooOld(what: string): VaultError {
  const fact = `The running daemon is from an earlier release, which does not know ${what}.`;
  return new VaultError("FAILED", fact, { reason: "version-mismatch", next: "restart" });
}

/** For a command that would otherwise find out only after the user's work. */
export function refuseFirstRelease(connection: Connection | undefined, what: string): void {
  if (connection && connection.hello.format === undefined) throw tooOld(what);
}

/** It keeps no terms, so it is given them all. */
async function unlockFirstRelease(
  connection: Connection,
  vault: string | undefined,
  { key, defaults = {}, ...asked }: Params<"unlock">,
): Promise<Unlocking> {
  const { timeoutMs = defaults.timeoutMs, maxLifetimeMs = defaults.maxLifetimeMs, confirm = defaults.confirm } = asked;
  if (!confirm && asked.confirm !== null && (await connection.call("status", { vault })).confirm)
    throw new VaultError("INVALID", `${vault} is unlocked with --confirm. Add --confirm or --no-confirm.`);
  const state = await connection.call("unlock", {
    vault,
    key,
    timeoutMs,
    maxLifetimeMs,
    confirm: confirm ?? undefined,
  });
  return { ...state, maxLifetimeMs: maxLifetimeMs ?? undefined };
}

/** Does what such a daemon can do, and for the rest says how to restart it. */
export async function callFirstRelease<M extends Method>(
  connection: Connection,
  vault: string | undefined,
  withLocal: boolean,
  method: M,
  params: Params<M>,
): Promise<Result<M>> {
  // It would answer from the shared vault alone.
  const isLayered = ["get", "getMany", "list", "has", "grant"].includes(method);
  if (isLayered && withLocal && vault && hasLocalLayer(vault)) throw tooOld("local layers");
  if ("passive" in params && params.passive) throw tooOld("how to read without postponing the relock");
  if ("pins" in params && params.pins) throw tooOld("ENV_VAULT_TRUST");
  if ("headers" in params && params.headers) throw tooOld("age plugins");
  if ("recipient" in params && String(params.recipient).startsWith("ssh-")) throw tooOld("SSH keys");
  const answer =
    method === "unlock"
      ? (unlockFirstRelease(connection, vault, params as Params<"unlock">) as Promise<Result<M>>)
      : connection.call(method, { ...(withoutIdleParams(params) as Params<M>), vault });
  return answer.catch((error: unknown) => {
    throw hasCode(error, "DAMAGED") && error.message.includes("has format version 2,")
      ? tooOld(`the format of ${vault}`)
      : error;
  });
}
