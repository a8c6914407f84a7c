import { existsSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { hasReason } from "../../base/errors.js";
import { wordStep } from "../../base/next-step.js";
import type { Protections } from "../../protocol/events.js";
import type { Result } from "../../protocol/methods.js";
import { VERSION } from "../../protocol/version.js";
import { folderFrom } from "../../system/folders.js";
import { loadNative } from "../../system/native.js";
import { isPipeRestricted } from "../../system/pipe-access.js";
import { checkFolder, checkSocket } from "../../system/socket-checks.js";
import type { Link } from "../transport/connection.js";
import { FIRST_RELEASE } from "../transport/first-release.js";
import { connectIfRunning } from "../transport/start-daemon.js";
import { type Check, check, type Finding, installAdvice, ok, problem, skipped, warning } from "./check.js";
import { octal, privacyOf } from "./permissions.js";

type Info = Result<"info">;

interface Measure {
  id: string;
  on: string;
  off: string;
  needsKoffi: boolean;
  onWindows: boolean;
  /** What to try when koffi is there and it is still off. */
  fix?: string;
}

const WINDOWS = process.platform === "win32";
const RESTART_ADVICE = wordStep("restart");
const PATIENCE_MS = 5000;

const MEASURES: Record<keyof Protections, Measure> = {
  peerCheck: {
    id: "peer-check",
    on: WINDOWS ? "Only you can open the pipe." : "The daemon checks which user each client is.",
    off: `The check of each client's user is off: only ${WINDOWS ? "its tokens guard the pipe" : "file modes guard the socket"}.`,
    needsKoffi: true,
    onWindows: true,
  },
  noCoreDumps: {
    id: "no-core-dumps",
    on: "The daemon cannot dump core.",
    off: "The ban on core dumps is off: a crash could write keys to disk.",
    needsKoffi: true,
    onWindows: false,
  },
  noPtrace: {
    id: "no-ptrace",
    // PT_DENY_ATTACH does not stop a process that can get the daemon's Mach task port.
    on:
      process.platform === "darwin"
        ? "No debugger can attach to the daemon with ptrace. A program that macOS lets debug others may still read its memory."
        : "Your other processes cannot trace the daemon or read its memory.",
    off: "The ban on ptrace is off: your other processes may be able to read the daemon's memory.",
    needsKoffi: true,
    onWindows: false,
  },
  memoryLock: {
    id: "memory-lock",
    on: "Keys are locked out of swap.",
    off: "Memory locking (mlock) is off: keys could be written to swap.",
    needsKoffi: true,
    onWindows: true,
    fix: WINDOWS ? undefined : `Raise the limit on locked memory (ulimit -l). ${RESTART_ADVICE}`,
  },
  noInspector: {
    id: "no-inspector",
    on: "Neither SIGUSR1 nor NODE_OPTIONS opens Node's inspector in the daemon.",
    off: "The ban on Node's inspector is off.",
    needsKoffi: false,
    onWindows: false,
  },
};

function socketFinding(address: string): Finding {
  if (WINDOWS) return ok(`The pipe is ${address}`);
  const folder = dirname(address);
  if (!existsSync(folder)) return skipped(`${address} does not exist yet.`);
  const found = statSync(folder).mode;
  const { shared } = checkFolder(folder);
  if (statSync(folder).mode !== found) {
    const fact = `${folder} had mode ${octal(found)}, which opened it to other users`;
    return warning(`${fact}. It is 0700 again.`, "Find what changed it. `env-vault audit` shows who was refused.");
  }
  if (existsSync(address) && checkSocket(address) === "lent") return ok(`${address} is lent by another user.`);
  if (shared) return warning(`Other users can add to ${folder}.`, "Set ENV_VAULT_SOCK to a path in a private folder.");
  const findings = [privacyOf(address, problem), privacyOf(folder)];
  return findings.find(({ fix }) => fix !== undefined) ?? findings.find(({ status }) => status === "ok") ?? ok(address);
}

/** Only the runtime folder is emptied at logout, and macOS has none. */
function logoutNote(address: string): string {
  const runtime = ["/run/user", folderFrom("XDG_RUNTIME_DIR")].some(
    (folder) => folder && address.startsWith(join(folder, "/")),
  );
  return WINDOWS || runtime ? "" : " Logging out may not end it: run `env-vault lock --all` first.";
}

async function askDaemon(link: Link, heard: (info: Info) => void): Promise<Finding> {
  const connection = await connectIfRunning({ ...link, timeoutMs: PATIENCE_MS }).catch((error: unknown) => {
    if (hasReason(error, "timeout", "disconnected")) return "broken" as const;
    throw error;
  });
  if (connection === "broken") {
    const fix = "End the process that holds it (the daemon's log has its pid), then run `env-vault unlock`.";
    return problem(`No working daemon answers at ${link.address}, though something listens there.`, fix);
  }
  if (!connection) return ok("The daemon is not running. `env-vault unlock` starts it.");
  try {
    const { grant, pid, version, format } = connection.hello;
    if (grant) return ok(`ENV_VAULT_SOCK names grant ${grant}, which answers.`);
    heard(await connection.call("info", {}));
    if (format === undefined) return warning(FIRST_RELEASE, RESTART_ADVICE);
    if (version === VERSION) return ok(`The daemon is running (pid ${pid}).${logoutNote(link.address)}`);
    return warning(`The daemon is release ${version}, and this is ${VERSION}.`, RESTART_ADVICE);
  } finally {
    connection.close();
  }
}

function measureFinding(key: keyof Protections, info: Info | undefined): Finding {
  const { on, off, needsKoffi, onWindows, fix } = MEASURES[key];
  if (WINDOWS && !onWindows) return skipped("This protection is not available on Windows.");
  const active = info && (WINDOWS && key === "peerCheck" ? isPipeRestricted(info.socket) : info.protections[key]);
  if (active) return ok(on);
  if (needsKoffi && !loadNative("koffi")) return warning(off, installAdvice("koffi"));
  if (!info) return skipped("Only a running daemon can tell: `env-vault daemon start`.");
  return warning(off, fix ?? `${RESTART_ADVICE} If it stays off, this system does not allow it.`);
}

/** The socket, the daemon and each of its protections. No daemon is started for this. */
export async function daemonChecks(link: () => Link): Promise<Check[]> {
  let info: Info | undefined;
  const socket = await check("socket", () => socketFinding(link().address));
  const daemon = await check("daemon", () =>
    askDaemon(link(), (heard) => {
      info = heard;
    }),
  );
  const keys = Object.keys(MEASURES) as (keyof Protections)[];
  const measures = await Promise.all(keys.map((key) => check(MEASURES[key].id, () => measureFinding(key, info))));
  const sameFault = socket.status === "problem" && socket.detail === daemon.detail;
  return [socket, sameFault ? { id: daemon.id, ...skipped("Its socket cannot be used.") } : daemon, ...measures];
}
