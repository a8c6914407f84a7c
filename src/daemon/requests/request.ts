import { VaultError } from "../../base/errors.js";
import type { AuditEntry } from "../../protocol/events.js";
import type { Unlocked } from "../../session/sessions.js";
import { lockedError } from "../../vault/keys/locked.js";
import type { Connection } from "../connections/connection.js";
import type { Daemon } from "../daemon.js";

/** One request on its way through the daemon. */
export interface Request {
  daemon: Daemon;
  connection: Connection;
  /** The `vault` parameter, as it was sent. */
  vault: unknown;
  /** What the audit log will say of it. Filled in as it becomes known, so that refusals have it too. */
  trail: Pick<AuditEntry, "vault" | "names" | "detail">;
}

/** The real path of the vault that a request is for. A grant reaches its own vault and no other. */
export function vaultOf({ daemon, connection, vault, trail }: Request): string {
  const { grant } = connection.endpoint;
  trail.vault = grant ? grant.vault : daemon.sessions.resolve(vault);
  if (grant && !grant.isFor(vault)) {
    throw new VaultError("DENIED", "This grant is for another vault. Leave out the option that chooses a vault.");
  }
  return trail.vault;
}

/** The session of the vault at `path`, which must be unlocked. */
export function unlockedAt({ daemon }: Request, path: string): Unlocked {
  const unlocked = daemon.sessions.find(path);
  if (!unlocked) throw lockedError(path, daemon.sessions.reason(path));
  return unlocked;
}

/** Waits for the user's yes, where the vault was unlocked with `--confirm`. */
export async function confirm(request: Request, path: string, deed: string): Promise<void> {
  const allowed = (await unlockedAt(request, path).confirmer?.ask(request.connection, deed)) ?? true;
  // A lock dismisses the dialog, and is the better explanation.
  unlockedAt(request, path);
  if (!allowed || request.connection.closed)
    throw new VaultError("DENIED", `The request to ${deed} was not confirmed.`);
}
