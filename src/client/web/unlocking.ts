import { hasCode, VaultError } from "../../base/errors.js";
import { MIB } from "../../base/units.js";
import { isAnyLocked, type VaultState, type VaultStatus } from "../../protocol/events.js";
import { readUserFile } from "../../system/user-file.js";
import { documentOf } from "../../vault/file/load.js";
import { passphraseSlot } from "../../vault/keys/unlock.js";
import { allSources } from "../api/vault-factory.js";
import type { DaemonBackend } from "../transport/daemon-backend.js";
import { isSealed } from "../unlocking/age-file.js";
import type { KeySources } from "../unlocking/key-sources.js";
import { enabledStore } from "../unlocking/keychain.js";
import { ownIdentities } from "../unlocking/own-identities.js";
import { answeringOnce, type PluginUser } from "../unlocking/plugin-identity.js";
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
    return ownIdentities(document.slots).length > 0 ? "identity" : undefined;
  };
  return { passphrase: slot !== undefined, keyFile, identity, saved: saved() };
}

function ownIdentity(vault: string): Uint8Array {
  // The last is a key in ~/.ssh if there is one, and that is known to be a recipient.
  const path = ownIdentities(documentOf({ path: vault }).slots).at(-1);
  if (path === undefined) throw new VaultError("INVALID", "Choose your identity file.");
  return readUserFile(path, MIB);
}

function sourcesFor({ way, passphrase = "", file }: Request<"unlock">, path: string, given: KeySources): KeySources {
  const bytes = file === undefined ? undefined : Buffer.from(file, "base64");
  if (way === "passphrase") return { passphrase, keyFile: bytes ?? given.keyFile };
  if (way !== "identity") return waysInto(path, given).saved === "keychain" ? { keychain: true } : allSources(given);
  return { identity: bytes ?? given.identity ?? ownIdentity(path), passphrase: passphrase || undefined };
}

async function unlockOne(
  remote: DaemonBackend,
  request: Request<"unlock">,
  given: KeySources,
  pin: PluginUser,
): Promise<void> {
  const warnings: string[] = [];
  const chosen = sourcesFor(request, remote.file, given);
  // What was typed is the identity's passphrase if it has one, and otherwise its plugin's PIN.
  const takesPin = request.way === "identity" && !(await isSealed(chosen.identity ?? ""));
  const user = takesPin ? pin : { pluginPrompt: given.pluginPrompt };
  const sources = { ...chosen, ...user, warn: (text: string) => warnings.push(text) };
  try {
    await unlockInDaemon(remote, sources, { needs: "own", renew: "none" });
  } catch (error) {
    // "Locked" means that nobody could be asked for more. Its advice is for a terminal.
    if (!hasCode(error, "LOCKED")) throw error;
    const encrypted =
      error.reason === "plugin"
        ? "Its plugin needs an answer. Enter the PIN under Identity, or unlock in a terminal."
        : "The identity is encrypted. Enter its passphrase under Identity.";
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
  const pin = answeringOnce(request.passphrase || undefined, given.pluginPrompt);
  for (const path of places.layersOf(places.find(request.vault)).toReversed()) {
    if (!due.includes(path)) continue;
    await unlockOne((await places.handle(path)).remote, request, given, pin).catch((error) => failures.push(error));
  }
  const still = await lockedNow();
  if (failures.length > 0 && due.every((path) => still.includes(path))) throw failures[0];
}
