import { EXIT_CODES } from "../../../base/errors.js";
import { locateVault } from "../../../project/locate.js";
import type { VaultStatus } from "../../../protocol/events.js";
import { isAnyLocked } from "../../../protocol/events.js";
import { statusLines } from "../../../session/status-text.js";
import { likelyVaultPath } from "../../../vault/file/path.js";
import { targetOf } from "../../transport/vault-address.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { notify, printJson, printLines } from "../terminal/output.js";

async function lock(context: Context, { all }: { all?: boolean }): Promise<void> {
  const daemon = await context.daemon();
  if (all) {
    const locked = (await daemon?.call("lockAll", {}))?.locked ?? [];
    for (const vault of locked) notify(`Locked ${vault}`);
    if (locked.length === 0) notify("No vault is unlocked.");
    return;
  }
  for (const choice of context.chosen.all) {
    // The key of a vault whose file has gone can still be wiped.
    const vault = daemon?.hello.grant ? undefined : likelyVaultPath(locateVault(choice));
    const locked = (await daemon?.call("lock", { vault }))?.locked ?? [];
    for (const layer of locked) notify(`Locked ${layer}`);
    if (locked.length === 0) notify(`${targetOf(choice, daemon).file} is already locked.`);
  }
  const others = (await daemon?.call("info", {}))?.unlocked ?? [];
  if (others.length > 0)
    notify(`Still unlocked: ${others.map((other) => other.vault).join(", ")}. \`env-vault lock --all\` locks all.`);
}

async function status(context: Context, { json }: { json?: boolean }): Promise<number> {
  const state: VaultStatus = await (await context.backend()).call("status", {});
  if (json) printJson(state);
  else printLines(statusLines(state));
  return isAnyLocked(state) ? EXIT_CODES.LOCKED : 0;
}

export const registerLock: Register = (program) => {
  program
    .command("lock")
    .description("wipe the vault's key from the daemon")
    .option("--all", "lock every vault")
    .action(action(lock));
  program
    .command("status")
    .description("show whether the vault is unlocked (exit 0) or locked (exit 3)")
    .option("--json", "print JSON")
    .action(action(status));
};
