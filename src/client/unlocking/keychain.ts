import { type ExecFileException, execFile } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { cannot, causeOf, VaultError } from "../../base/errors.js";
import { Secret } from "../../base/secret.js";
import { childEnvironment } from "../../system/environment.js";
import { configFolder } from "../../system/folders.js";

/** `system` is the Secret Service, the macOS Keychain or the Windows Credential Manager. `keyutils` is Linux's kernel. */
export type KeychainStore = "system" | "keyutils";

/** What the keychain's process reads on stdin. */
export interface KeychainRequest {
  action: "get" | "set" | "delete";
  vaultId: string;
  store: KeychainStore;
  /** The master key, in hex. */
  key?: string;
}

/** What it answers on stdout. */
export interface KeychainReply {
  key?: string;
  failure?: string;
}

/** macOS may ask the user to allow the access. */
const PATIENCE_MS = process.platform === "darwin" ? 30_000 : 5000;

/** What the user knows a store as. */
export function storeName(store: KeychainStore): string {
  if (store === "keyutils") return "the kernel keyring";
  if (process.platform === "win32") return "the Windows Credential Manager";
  return process.platform === "darwin" ? "the macOS Keychain" : "the Secret Service";
}

/** The library's words for the usual failures of the Secret Service, and ours. */
const PLAIN_CAUSES: [RegExp, string][] = [
  [/prompt was dismissed|\blocked\b/i, "it is locked"],
  [/Did not receive a reply/i, "no answer came"],
  [/not provided by any|has no owner/i, "it is not running"],
  [/autolaunch|DBUS_SESSION_BUS_ADDRESS|Failed to connect to socket/i, "it is not running: there is no session bus"],
];

function replyOf(error: ExecFileException | null, output: string): KeychainReply {
  if (error?.killed) return { failure: `no answer in ${PATIENCE_MS / 1000} s; it may be locked` };
  try {
    return JSON.parse(output);
  } catch {
    // The parser's message would quote the output, which may hold the key.
    return { failure: "the process that talks to it failed" };
  }
}

function ask(request: KeychainRequest): Promise<KeychainReply> {
  return new Promise((resolve, reject) => {
    const env = { ...childEnvironment(), NODE_OPTIONS: undefined, NODE_EXTRA_CA_CERTS: undefined };
    const options = { env, timeout: PATIENCE_MS, killSignal: "SIGKILL" as const, windowsHide: true };
    const child = execFile(process.execPath, [join(import.meta.dirname, "keychain.cjs")], options, (error, output) => {
      const { key, failure } = replyOf(error, output);
      if (failure === undefined) return resolve({ key });
      const cause = PLAIN_CAUSES.find(([words]) => !error && words.test(failure))?.[1] ?? failure.replace(/\.$/, "");
      reject(new VaultError("FAILED", `The keychain (${storeName(request.store)}) is not available: ${cause}.`));
    });
    child.stdin?.on("error", () => {}).end(JSON.stringify(request));
  });
}

/** Marks the vaults that use the keychain, so that the others never wait for it or make it prompt. */
function markerPath(vaultId: string): string {
  return join(configFolder(), "keychain", vaultId);
}

/** The store that holds this vault's key, if the user has enabled one. */
export function enabledStore(vaultId: string): KeychainStore | undefined {
  const path = markerPath(vaultId);
  if (!existsSync(path)) return undefined;
  return readFileSync(path, "utf8").trim() === "keyutils" ? "keyutils" : "system";
}

/** Whatever the keychain holds for the vault. It may be stale. */
export async function readKeychain(vaultId: string, store: KeychainStore): Promise<Secret | undefined> {
  const { key } = await ask({ action: "get", vaultId, store });
  return key === undefined ? undefined : Secret.from(Buffer.from(key, "hex"));
}

/** Stores the master key, and marks the vault as using the keychain. */
export async function saveToKeychain(vaultId: string, store: KeychainStore, key: Secret): Promise<void> {
  const path = markerPath(vaultId);
  const isNew = !existsSync(path);
  // The mark comes first, so that no key is stored which `keychain disable` would not know of.
  try {
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    if (enabledStore(vaultId) !== store) writeFileSync(path, `${store}\n`, { mode: 0o600 });
  } catch (error) {
    throw cannot(`write ${path}`, error);
  }
  try {
    await ask({ action: "set", vaultId, store, key: Buffer.from(key.bytes).toString("hex") });
  } catch (error) {
    if (isNew) rmSync(path, { force: true });
    throw error;
  }
}

/** Removes the key. If the keychain cannot be reached, the mark stays, so that the key is not forgotten there. */
export async function removeFromKeychain(vaultId: string, store: KeychainStore): Promise<void> {
  await ask({ action: "delete", vaultId, store });
  rmSync(markerPath(vaultId), { force: true });
}

/** Brings the keychain up to date with a new master key, where it is enabled. A failure is only a warning. */
export async function refreshKeychain(vaultId: string, key: Secret, warn?: (message: string) => void): Promise<void> {
  try {
    const store = enabledStore(vaultId);
    if (store) await saveToKeychain(vaultId, store, key);
  } catch (error) {
    warn?.(`${causeOf(error)} It gets the new key when you next type the passphrase.`);
  }
}
