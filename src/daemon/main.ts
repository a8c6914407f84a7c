// The daemon's process: `daemon.cjs MODE [ADDRESS]`.
import { writeSync } from "node:fs";
import { cannot } from "../base/errors.js";
import { toFailure } from "../protocol/failure.js";
import type { DaemonMode, StartReport } from "../protocol/startup.js";
import { VERSION } from "../protocol/version.js";
import { forbidCoreDumps, forbidInspector, forbidPtrace } from "../system/hardening.js";
import { daemonAddress } from "../system/socket-address.js";
import { Daemon } from "./daemon.js";
import { keepHeapSmall } from "./hardening/heap.js";
import { lockKeysInMemory } from "./hardening/memory-lock.js";
import { openLog } from "./logs/log.js";

function report(outcome: StartReport): void {
  try {
    writeSync(1, `${JSON.stringify(outcome)}\n`);
  } catch {
    // The starter has gone.
  }
}

async function main(mode: DaemonMode, chosenAddress: string | undefined): Promise<void> {
  const taken = { noInspector: forbidInspector(), noPtrace: forbidPtrace(), noCoreDumps: forbidCoreDumps() };
  const memoryLock = lockKeysInMemory();
  keepHeapSmall();
  process.umask(0o077);
  const log = openLog(mode !== "background");
  const daemon = new Daemon(daemonAddress(chosenAddress), log, () => ({ ...taken, memoryLock: memoryLock() }));
  for (const signal of ["SIGTERM", "SIGINT", "SIGHUP"]) process.on(signal, () => void daemon.stop(signal));
  process.on("uncaughtException", (error) => {
    log.fatal({ err: error }, "crashed");
    if (daemon.stopping) process.exit(1);
    void daemon.stop("a fault", 1);
  });
  const listening = await daemon.listen();
  report({ listening });
  if (!listening) process.exit(mode === "service" ? 1 : 0);
  if (mode !== "background") process.stderr.on("error", () => {});
  if (mode === "foreground") process.stdin.on("close", () => void daemon.stop("its starter ended")).resume();
  log.info({ version: VERSION, socket: daemon.address, protections: daemon.protections() }, "started");
}

main((process.argv[2] ?? "service") as DaemonMode, process.argv[3]).catch((error: unknown) => {
  report({ error: toFailure(cannot("start the daemon", error)) });
  process.exit(1);
});
