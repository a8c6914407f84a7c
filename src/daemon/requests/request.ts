import { isAbsolute } from "node:path";
import { VaultError } from "../../base/errors.js";
import type { Pace } from "../../base/slices.js";
import { hasLocalLayer, ownerOf } from "../../project/local-layer.js";
import type { AuditEntry, Protections } from "../../protocol/events.js";
import type { Sessions } from "../../session/sessions.js";
import type { Subject } from "../../session/subject.js";
import { checkPinned } from "../../vault/keys/pin.js";
import type { Confirmer } from "../confirmer.js";
import type { Connection } from "../connections/connection.js";
import type { Grants } from "../grants.js";
import type { Audit } from "../logs/audit.js";
import type { Log } from "../logs/log.js";
import type { ChosenTerms } from "../terms.js";

/** What a request may use of the daemon. */
export interface Services {
  readonly address: string;
  readonly started: Date;
  readonly stopping: boolean;
  readonly log: Log;
  readonly audit: Audit;
  readonly sessions: Sessions<Confirmer>;
  readonly terms: ChosenTerms;
  readonly grants: Grants;
  protections(): Protections;
  stop(why: string): Promise<void>;
}

/** One request on its way through the daemon. */
export interface Request {
  daemon: Services;
  connection: Connection;
  /** Where its lines go. */
  audit: Pick<Audit, "record">;
  /** The `vault` parameter, as it was sent. */
  vault: unknown;
  /** The `local` parameter, as it was sent. */
  local: unknown;
  /** The `pins` parameter, as it was sent. */
  pins: unknown;
  /** Takes note of how far it has come, and ends long work for a client that has gone. */
  pace: Pace;
  /** What the audit log will say of it. Filled in as it becomes known, so that refusals have it too. */
  trail: Pick<AuditEntry, "vault" | "names" | "detail">;
}

function checkedPath(vault: unknown): string {
  if (typeof vault === "string" && isAbsolute(vault) && vault.length <= 4096 && !vault.includes("\0")) return vault;
  throw new VaultError("INVALID", '"vault" must be the absolute path of a vault file.');
}

/** The real path of the vault that a request is for. A grant reaches its own vault and no other. */
export function vaultOf({ daemon, connection, vault, trail }: Request): string {
  const { grant } = connection.endpoint;
  trail.vault = grant ? grant.vault : daemon.sessions.realPath(checkedPath(vault));
  if (grant && !grant.isFor(vault)) {
    throw new VaultError("DENIED", "This grant is for another vault. Leave out the option that chooses a vault.");
  }
  return trail.vault;
}

/** The vault that a request is for, with its choice of layers. On a grant, that was made with the grant. */
export function subjectOf(request: Request): Subject {
  const { local, connection } = request;
  const { grant } = connection.endpoint;
  const path = vaultOf(request);
  if (local !== undefined && typeof local !== "boolean")
    throw new VaultError("INVALID", '"local" must be true or false.');
  if (grant?.local && local === false && hasLocalLayer(path)) {
    throw new VaultError("DENIED", "This grant serves a local layer. Ask for one that was made with --no-local.");
  }
  return { path, local: grant ? grant.local : local };
}

/** Refuses unlocked layers that the client's pins do not name. A locked one is refused by whatever needs it. */
export function checkPins({ daemon: { sessions }, pins }: Request, { path }: Subject): void {
  if (pins === undefined) return;
  if (!Array.isArray(pins)) throw new VaultError("INVALID", '"pins" must be a list of fingerprints.');
  for (const layer of sessions.layersOf(path, false))
    if (ownerOf(layer) === undefined && sessions.find(layer)) checkPinned(sessions.opened(layer), pins);
}
