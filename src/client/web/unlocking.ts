import { hasCode, VaultError } from "../../base/errors.js";
import { MIB } from "../../base/units.js";
import { isAnyLocked, type VaultState, type VaultStatus } from "../../protocol/events.js";
import { readUserFile } from "../../system/user-file.js";
import { documentOf } from "../../vault/file/load.js";
import { passphraseSlot } from "../../vault/keys/unlock.js";
import { allSources } from "../api/vault-factory.js";
import { readSetting } from "../settings/settings.js";
import type { DaemonBackend } from "../transport/daemon-backend.js";
import type { KeySources } from "../unlocking/key-sources.js";
import { enabledStore } from "../unlocking/keychain.js";
import { unlockInDaemon } from "../unlocking/unlock.js";
import type { Ways } from "./contract.js";
import type { Handle, Places } from "./places.js";
import type { Request } from "./requests.js";

/** The layers that unlock by themselves, in the order in which they are asked for: highest first. */
export function layerStates(status: VaultStatus): VaultState[] {
  return status.layers?.toReversed() ?? [status];
}

/** A read needs every layer, so the vault is locked as soon as one of them is. */
export function stateOfAll(status: VaultStatus): Omit<VaultState, "vault"> {
  const layers = layerStates(status);
  const left = ({ locked, timeLeftMs }: VaultState): number => (locked ? -1 : (timeLeftMs ?? Infinity));
  const { timeLeftMs, timeoutMs, reason } = layers.reduce((first, next) => (left(next) < left(first) ? next : first));
  return { locked: isAnyLocked(status), confirm: layers.some(({ confirm }) => confirm), timeLeftMs, timeoutMs, reason };
}

/** What the unlock form should offer for the vault at `path`. `given` is what the command was started with. */
export function waysInto(path: string, given: KeySources): Ways {
  const document = documentOf({ path });
  const slot = passphraseSlot(document);
  const identity = document.slots.some(({ type }) => type === "age");
  const keyFile = Boolean(slot?.keyFile) && given.keyFile === undefined;
  const saved = (): Ways["saved"] => {
    if (given.identity !== undefined && identity) return "identity";
    if (given.passphrase !== undefined && slot && !keyFile) return "passphrase";
    if (enabledStore(document.id)) return "keychain";
    return identity && readSetting("identity").value !== undefined ? "identity" : undefined;
  };
  return { passphrase: slot !== undefined, keyFile, identity, saved: saved() };
}

function ownIdentity(given: KeySources): string | Uint8Array {
  if (given.identity !== undefined) return given.identity;
  const path = readSetting("identity").value;
  if (path === undefined) throw new VaultError("INVALID", "Choose your identity file.");
  return readUserFile(path, MIB);
}

function sourcesFor({ way, passphrase = "", file }: Request<"unlock">, path: string, given: KeySources): KeySources {
  const bytes = file === undefined ? undefined : Buffer.from(file, "base64");
  if (way === "passphrase") return { passphrase, keyFile: bytes ?? given.keyFile };
  if (way === "identity") return { identity: bytes ?? ownIdentity(given), passphrase: passphrase || undefined };
  return waysInto(path, given).saved === "keychain" ? { keychain: true } : allSources(given);
}

async function unlockOne(remote: DaemonBackend, request: Request<"unlock">, given: KeySources): Promise<void> {
  const warnings: string[] = [];
  const sources = { ...sourcesFor(request, remote.file, given), warn: (text: string) => warnings.push(text) };
  try {
    await unlockInDaemon(remote, sources, { needs: "own", renew: "none" });
  } catch (error) {
    // "Locked" means that nobody could be asked for more. Its advice is for a terminal.
    if (!hasCode(error, "LOCKED")) throw error;
    const encrypted = "The identity is encrypted. Enter its passphrase under Identity.";
    throw new VaultError("DENIED", sources.keychain && warnings.length > 0 ? warnings.join(" ") : encrypted);
  }
}

/** Opens every locked layer that the unlock form's entry fits. It fails only if that is none. */
export async function unlock(
  places: Places,
  { remote, client }: Handle,
  request: Request<"unlock">,
  given: KeySources,
): Promise<void> {
  if (remote.isGrant) throw new VaultError("DENIED", "A grant cannot be unlocked.");
  const lockedNow = async (): Promise<string[]> =>
    layerStates(await client.status()).flatMap(({ vault, locked }) => (locked ? vault : []));
  const due = await lockedNow();
  const failures: unknown[] = [];
  for (const path of places.layersOf(places.find(request.vault)).toReversed()) {
    if (!due.includes(path)) continue;
    await unlockOne((await places.handle(path)).remote, request, given).catch((error) => failures.push(error));
  }
  const still = await lockedNow();
  if (failures.length > 0 && due.every((path) => still.includes(path))) throw failures[0];
}
