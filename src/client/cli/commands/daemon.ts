import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { EXIT_CODES, hasReason, VaultError } from "../../../base/errors.js";
import { connectOrStart, spawnDaemon } from "../../transport/start-daemon.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { count, notify, printJson, printLines } from "../terminal/output.js";
import { relativeTime } from "../terminal/time.js";
import { registerUnit } from "./daemon-unit.js";

/** The daemon is a child even here, so that it starts without our environment, where a passphrase may be. */
async function runInForeground({ link }: Context): Promise<number> {
  const { child, listening } = await spawnDaemon(link.address, "foreground");
  if (!listening)
    throw new VaultError(
      "FAILED",
      `A daemon is already running at ${link.address}. Run \`env-vault daemon stop\` first.`,
    );
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) process.on(signal, () => child.stdin?.end());
  process.on("SIGUSR1", () => {});
  const [code] = await once(child, "exit");
  return code ?? 1;
}

async function start(context: Context, { foreground }: { foreground?: boolean }): Promise<number> {
  if (foreground) return runInForeground(context);
  const running = await context.daemon();
  const { pid } = (running ?? context.keep(await connectOrStart(context.link))).hello;
  notify(running ? `The daemon is already running (pid ${pid}).` : `Started the daemon (pid ${pid}).`);
  return 0;
}

async function stop(context: Context): Promise<void> {
  const daemon = await context.daemon();
  if (!daemon) return notify("The daemon is not running.");
  await daemon.call("shutdown", {}).catch((error: unknown) => {
    if (!hasReason(error, "disconnected", "no-daemon")) throw error;
  });
  await daemon.untilClosed();
  // The kernel closes a process's sockets a moment before it is gone.
  await sleep(10);
  notify("Stopped the daemon. Every vault is locked.");
}

async function status(context: Context, { json }: { json?: boolean }): Promise<number> {
  const info = await (await context.daemon())?.call("info", {});
  const socket = context.link.address;
  if (json) printJson(info ? { running: true, ...info } : { running: false, pid: null, socket });
  else if (!info) printLines([`The daemon is not running. Its socket would be ${socket}`]);
  else {
    const facts = `pid ${info.pid}, release ${info.version}, started ${relativeTime(info.started)}`;
    printLines([
      `The daemon is running (${facts}), with ${count(info.unlocked.length, "vault")} unlocked.`,
      `Socket: ${socket}`,
    ]);
  }
  return info ? 0 : EXIT_CODES.LOCKED;
}

export const registerDaemon: Register = (program) => {
  const daemon = program.command("daemon").description("start, stop or inspect the background daemon");
  daemon
    .command("start")
    .description("start it; unlock does this for you")
    .option("--foreground", "stay attached, and log to stderr")
    .action(action(start));
  daemon.command("stop").description("lock every vault and stop it").action(action(stop));
  daemon
    .command("status")
    .description("show whether it is running (exit 0) or not (exit 3)")
    .option("--json", "print JSON")
    .action(action(status));
  registerUnit(daemon);
};
