import { locateVault } from "../../../project/locate.js";
import type { AuditEntry } from "../../../protocol/events.js";
import { shorten } from "../../../system/path-text.js";
import { likelyVaultPath } from "../../../vault/file/path.js";
import { listNames } from "../../../vault/secrets/names.js";
import { readAuditLog } from "../../audit/read-log.js";
import { action, positiveInteger, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { notify, printJson, printTable } from "../terminal/output.js";

function row({
  time,
  action: what,
  outcome,
  vault = "",
  names = [],
  detail,
  client,
  pid,
  parent,
  grant,
}: AuditEntry): string[] {
  const facts = [pid && `pid ${pid}`, parent && `from ${parent}`, grant && `grant ${grant}`].filter(Boolean).join(", ");
  const who = [client, facts && `(${facts})`].filter(Boolean).join(" ");
  return [
    `${time.slice(0, 19)}Z`,
    who || "-",
    what,
    outcome,
    shorten(vault),
    [listNames(names), detail && `(${detail})`].filter(Boolean).join(" "),
  ];
}

function audit(context: Context, { json, last }: { json?: boolean; last?: number }): void {
  const vault = context.chosen.byFlag ? likelyVaultPath(locateVault(context.chosen.one)) : undefined;
  const entries = readAuditLog(vault).slice(-(last ?? Infinity));
  if (json) printJson(entries);
  else if (entries.length === 0) notify("The audit log is empty.");
  else printTable([["TIME", "WHO", "ACTION", "OUTCOME", "VAULT", "NAMES"], ...entries.map(row)]);
}

export const registerAudit: Register = (program) => {
  program
    .command("audit")
    .summary("show who asked the daemon for what")
    .description(
      "Show who asked the daemon for what: for every vault, or the one that -f, -e or -g names. It holds no values.",
    )
    .option("-n, --last <count>", "just the latest entries", positiveInteger)
    .option("--json", "print JSON")
    .action(action(audit));
};
