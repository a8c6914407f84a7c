import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { homeFolder } from "../../system/folders.js";
import type { Slot } from "../../vault/file/document.js";
import { isSshRecipient, normalised } from "../../vault/keys/recipient.js";
import { readSshKeyFile } from "../../vault/keys/ssh-file.js";
import { readSetting } from "../settings/settings.js";
import { identityText } from "./identity.js";

/** Several times the largest key. */
const MAX_KEY_BYTES = 64 * 1024;

export function sshFolder(): string {
  return join(homeFolder(), ".ssh");
}

/** The folder also holds sockets, and may hold pipes, which a read would wait on. */
function smallFileText(path: string): string {
  const stats = statSync(path);
  return stats.isFile() && stats.size <= MAX_KEY_BYTES ? identityText(readFileSync(path)) : "";
}

function keyAt(path: string): { path: string; recipient: string; encrypted: boolean }[] {
  try {
    const file = readSshKeyFile(smallFileText(path));
    if (!file) return [];
    const recipient = file.recipient ?? normalised(smallFileText(`${path}.pub`)).recipient;
    return [{ path, recipient, encrypted: file.encrypted }];
  } catch {
    // Nobody named this file, so it is nobody's concern that it cannot be used.
    return [];
  }
}

/** The private keys in `~/.ssh` whose public halves are among `slots`, those that need no passphrase first. */
export function sshKeysFor(slots: readonly Slot[]): string[] {
  const wanted = slots.flatMap((slot) => (slot.type === "age" && isSshRecipient(slot.recipient) ? slot.recipient : []));
  let paths: string[];
  try {
    paths = wanted.length > 0 ? readdirSync(sshFolder()).map((name) => join(sshFolder(), name)) : [];
  } catch {
    return [];
  }
  const keys = paths.sort().flatMap(keyAt);
  return keys
    .filter(({ recipient }) => wanted.includes(recipient))
    .sort((a, b) => Number(a.encrypted) - Number(b.encrypted))
    .map(({ path }) => path);
}

/** The files to try when no identity was given: the default identity, then the SSH keys that are recipients. */
export function ownIdentities(slots: readonly Slot[]): string[] {
  if (!slots.some(({ type }) => type === "age")) return [];
  return [...new Set([readSetting("identity").value ?? [], sshKeysFor(slots)].flat())];
}
