import { closeSync, constants, openSync } from "node:fs";
import { hasReason, VaultError } from "../../base/errors.js";

const RESTART = "Run `env-vault daemon stop`, then unlock from this terminal";

function canRead(path: string): boolean {
  try {
    closeSync(openSync(path, constants.O_RDONLY | constants.O_NONBLOCK));
    return true;
  } catch {
    return false;
  }
}

/** Says why, and what to do, where the daemon was denied a vault that this process can read. Other errors pass. */
export function explainDenial(error: unknown): unknown {
  if (!hasReason(error, "unreadable") || !error.vault || !canRead(error.vault)) return error;
  const advice =
    process.platform === "darwin"
      ? `macOS guards folders such as Documents, Desktop and Downloads, and the daemon has only the access of the app that started it. ${RESTART}. If that does not last, move the project to another folder, or add ${process.execPath} to Full Disk Access in System Settings, under Privacy & Security`
      : `It has the groups and the sandbox of whatever started it. ${RESTART}`;
  const { reason, vault } = error;
  return new VaultError("DENIED", `You can read ${vault}, but the daemon may not. ${advice}.`, { reason, vault });
}
