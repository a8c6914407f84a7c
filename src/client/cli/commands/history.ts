import { action, positiveInteger, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { localOption } from "../context/global-options.js";
import { warnAfterWrite } from "../context/layer-warnings.js";
import { notify, printJson, printTable } from "../terminal/output.js";
import { describeExpiry, relativeTime } from "../terminal/time.js";

async function history(context: Context, name: string, { json }: { json?: boolean }): Promise<void> {
  const versions = await (await context.vault()).history(name);
  if (json) return printJson(versions);
  const rows = versions.map((version, index) => [
    String(version.version),
    `${version.updated.slice(0, 19)}Z`,
    relativeTime(version.updated),
    describeExpiry(version),
    index === 0 ? "current" : "",
  ]);
  printTable([["VERSION", "STORED", "", "EXPIRES", ""], ...rows]);
}

async function rollback(context: Context, name: string, flags: { to?: number }): Promise<void> {
  const vault = await context.vault();
  const { version, restored } = await vault.rollback(name, flags);
  notify(`Restored version ${restored} of ${name}, as version ${version}`);
  warnAfterWrite(vault, [name]);
}

export const registerHistory: Register = (program) => {
  program
    .command("history")
    .description("list a secret's last 10 versions")
    .argument("<name>")
    .option("--json", "print JSON")
    .addOption(localOption())
    .action(action(history));
  program
    .command("rollback")
    .description("bring back a past value, as a new version")
    .argument("<name>")
    .option("--to <version>", "which one (default: the previous)", positiveInteger)
    .addOption(localOption())
    .action(action(rollback));
};
