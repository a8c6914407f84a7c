import { join, resolve } from "node:path";
import { VaultError } from "../base/errors.js";
import { folderFrom, homeFolder, stateFolder } from "./folders.js";
import { statsOf } from "./one-look.js";
import { variable, workingFolder } from "./surroundings.js";

/** A socket's path must fit `sun_path`, and Node cuts a longer one short in silence. */
const MAX_PATH_BYTES = process.platform === "linux" ? 107 : 103;
const PIPE_PREFIX = "\\\\.\\pipe\\";

/** FNV-1a, for short names only. It spares every `get` the loading of node:crypto. */
export function shortName(text: string): string {
  let hash = 0xcbf29ce484222325n;
  for (const byte of Buffer.from(text)) hash = BigInt.asUintN(64, (hash ^ BigInt(byte)) * 0x100000001b3n);
  return hash.toString(36);
}

function fits(path: string): boolean {
  return Buffer.byteLength(path) <= MAX_PATH_BYTES;
}

/** Stands in for a folder whose path is too long. */
function shortFolder(folder: string): string {
  return `/tmp/env-vault-${process.getuid?.()}-${shortName(folder)}`;
}

/** A private place for a socket called `name`, in `folder` if the path is short enough there. */
export function addressIn(folder: string, name: string): string {
  if (process.platform === "win32") return `${PIPE_PREFIX}env-vault-${shortName(folder.toLowerCase())}-${name}`;
  const path = join(folder, `${name}.sock`);
  return fits(path) ? path : join(shortFolder(folder), `${name}.sock`);
}

/** `su` keeps the runtime folder of the user who ran it, a login may name one that was never made, and WSL shares it. */
function isUsable(folder: string): boolean {
  try {
    const stats = statsOf(folder);
    return stats?.isDirectory() === true && Number(stats.uid) === process.getuid?.() && !(stats.mode & 0o022n);
  } catch {
    return false;
  }
}

function isLoginHome(): boolean {
  try {
    return resolve(process.getBuiltinModule("node:os").userInfo().homedir) === resolve(homeFolder());
  } catch {
    return false;
  }
}

function runtimeFolder(): string | undefined {
  if (process.platform === "win32") return undefined;
  const named = folderFrom("XDG_RUNTIME_DIR");
  if (named && isUsable(named)) return named;
  // Cron and MCP hosts drop the variable, and must still find the daemon. Another HOME asks for another daemon.
  const usual = `/run/user/${process.getuid?.()}`;
  return process.platform === "linux" && isUsable(usual) && isLoginHome() ? usual : undefined;
}

/** The folder for sockets and other things that end with the login. */
export function runFolder(): string {
  const runtime = runtimeFolder();
  return runtime ? join(runtime, "env-vault") : join(stateFolder(), "run");
}

/** Whether `folder` is one that we make for sockets, as against one that the user chose. */
export function isDefaultFolder(folder: string): boolean {
  const ours = runFolder();
  return folder === ours || folder === shortFolder(ours);
}

/** Where the daemon listens: `chosen`, else `ENV_VAULT_SOCK`, else the user's own default. */
export function daemonAddress(chosen = variable("ENV_VAULT_SOCK")): string {
  if (!chosen) return addressIn(runFolder(), "daemon");
  if (process.platform === "win32")
    return chosen.startsWith(PIPE_PREFIX) ? chosen : addressIn(resolve(chosen), "daemon");
  const path = resolve(workingFolder(), chosen);
  if (fits(path)) return path;
  const size = `${Buffer.byteLength(path)} bytes long, and a socket's path has at most ${MAX_PATH_BYTES}`;
  throw new VaultError("INVALID", `${path} is ${size}. Set ENV_VAULT_SOCK to a shorter one.`);
}
