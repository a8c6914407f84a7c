import { formatDuration, parseDuration } from "../../../base/duration.js";
import { VaultError } from "../../../base/errors.js";
import { isAnyLocked } from "../../../protocol/events.js";
import { shorten } from "../../../system/path-text.js";
import { lockedError } from "../../../vault/keys/locked.js";
import { listNames } from "../../../vault/secrets/names.js";
import { hasSecret } from "../../unlocking/key-sources.js";
import { action, onlyOption, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { unlockInTurn } from "../context/recover.js";
import { notify, printJson, printLines, printTable, warn } from "../terminal/output.js";

async function create(
  context: Context,
  { only, ttl, json }: { only?: string[]; ttl?: string; json?: boolean },
): Promise<void> {
  if (!only) throw new VaultError("INVALID", "Say which secrets to grant, as in `env-vault grant --only API_KEY`.");
  const ttlMs = parseDuration(ttl ?? "never", "--ttl");
  const remote = await context.remote();
  // A passphrase in the environment opens a vault for one command, and must not leave it unlocked.
  if (context.user.canAsk && !hasSecret(context.user.given) && isAnyLocked(await remote.call("status", {})))
    await unlockInTurn(context.user, [remote], { renew: "none" });
  const grant = await remote.send("grant", { only, ttlMs });
  if (!grant) throw lockedError(remote.file);
  if (grant.drawsOn) warn(`Through references, these names also draw on ${listNames(grant.drawsOn, 200)}.`);
  notify(
    `Grant ${grant.id} serves ${only.join(", ")} ${ttlMs === null ? "" : `for ${formatDuration(ttlMs)}, or `}until ${remote.file} locks. Set ENV_VAULT_SOCK to:`,
  );
  if (json) printJson(grant);
  else printLines([grant.socket]);
}

async function list(context: Context, { json }: { json?: boolean }): Promise<void> {
  const grants = (await (await context.daemon())?.call("grants", {}))?.grants ?? [];
  if (json) return printJson(grants);
  if (grants.length === 0) return notify("There are no grants.");
  const rows = grants.map(({ id, vault, only, drawsOn, timeLeftMs, socket }) => [
    id,
    shorten(vault),
    only.join(",") + (drawsOn ? ` (draws on ${drawsOn.join(",")})` : ""),
    timeLeftMs === null ? "at lock" : `in ${formatDuration(timeLeftMs)}`,
    socket,
  ]);
  printTable([["ID", "VAULT", "NAMES", "ENDS", "SOCKET"], ...rows]);
}

async function revoke(context: Context, given: string[], { all }: { all?: boolean }): Promise<void> {
  if (given.length > 0 === Boolean(all)) throw new VaultError("INVALID", "Give a grant's id or socket, or --all.");
  const daemon = await context.daemon();
  if (!daemon && !all) throw new VaultError("INVALID", "There is no such grant: the daemon is not running.");
  const ids = all ? ((await daemon?.call("grants", {}))?.grants.map(({ id }) => id) ?? []) : given;
  for (const id of ids) {
    await daemon?.call("revoke", { id });
    notify(`Revoked ${id}`);
  }
}

export const registerGrant: Register = (program) => {
  const grant = program
    .command("grant")
    .summary("lend some secrets to a container or a remote host")
    .description(
      "Print the path of a new socket that serves just some secrets, read-only, until it ends or the vault locks.",
    )
    .addOption(onlyOption())
    .option("--ttl <duration>", "end it after this long")
    .option("--json", "print JSON")
    .action(action(create));
  grant
    .command("list")
    .alias("ls")
    .description("list the live grants")
    .option("--json", "print JSON")
    .action(action(list));
  grant
    .command("revoke")
    .description("end grants")
    .argument("[grant...]", "ids or socket paths")
    .option("--all", "end every grant")
    .action(action(revoke));
};
