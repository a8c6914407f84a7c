import { existsSync } from "node:fs";
import { isAbsolute, join } from "node:path";
import { variable } from "./surroundings.js";

/** The variables that decide where our files are. The daemon inherits these and little else. */
export const FOLDER_VARIABLES = [
  "HOME",
  "XDG_CONFIG_HOME",
  "XDG_DATA_HOME",
  "XDG_STATE_HOME",
  "XDG_RUNTIME_DIR",
  "USERPROFILE",
  "APPDATA",
  "LOCALAPPDATA",
];

/** A folder from the environment. As the XDG specification asks, a relative one is ignored. */
export function folderFrom(name: string): string | undefined {
  const folder = variable(name);
  return folder && isAbsolute(folder) ? folder : undefined;
}

export function homeFolder(): string {
  const home = folderFrom(process.platform === "win32" ? "USERPROFILE" : "HOME");
  return home ?? process.getBuiltinModule("node:os").userInfo().homedir;
}

function ourFolder(xdgVariable: string, unix: string, windows: "Roaming" | "Local"): string {
  const chosen = folderFrom(xdgVariable);
  if (chosen) return join(chosen, "env-vault");
  if (process.platform === "win32") {
    const base = folderFrom(windows === "Roaming" ? "APPDATA" : "LOCALAPPDATA");
    return join(base ?? join(homeFolder(), "AppData", windows), "env-vault");
  }
  return join(homeFolder(), process.platform === "darwin" ? "Library/Application Support" : unix, "env-vault");
}

/** Settings and the default identity. */
export function configFolder(): string {
  return ourFolder("XDG_CONFIG_HOME", ".config", "Roaming");
}

/** The personal vault. */
export function dataFolder(): string {
  return ourFolder("XDG_DATA_HOME", ".local/share", "Roaming");
}

/** Logs and last good copies. */
export function stateFolder(): string {
  return ourFolder("XDG_STATE_HOME", ".local/state", "Local");
}

export function copiesFolder(): string {
  return join(stateFolder(), "copies");
}

export function daemonLogPath(): string {
  return join(stateFolder(), "daemon.log");
}

/** What the clients of grants do is kept apart, so that they cannot push the rest out of a bounded log. */
export function auditLogPaths(): Record<"own" | "grants", string> {
  return { own: join(stateFolder(), "audit.log"), grants: join(stateFolder(), "audit-grants.log") };
}

/** Where this machine remembers vaults' keys. Undefined for an account with no home, where nothing is to be made. */
export function trustFolder(): string | undefined {
  try {
    return folderFrom("XDG_STATE_HOME") || existsSync(homeFolder()) ? join(stateFolder(), "trust") : undefined;
  } catch {
    return undefined;
  }
}
