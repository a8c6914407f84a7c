import { type ChildProcess, spawn } from "node:child_process";
import { closeSync, existsSync, openSync, readdirSync, readFileSync } from "node:fs";
import { parse } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { cannot, hasCode, hasReason, VaultError } from "../../base/errors.js";
import { fromFailure } from "../../protocol/failure.js";
import { type DaemonMode, daemonScript, type StartReport } from "../../protocol/startup.js";
import { pickVariables } from "../../system/environment.js";
import { daemonLogPath, FOLDER_VARIABLES } from "../../system/folders.js";
import { isMarkedAlive } from "../../system/liveness.js";
import { Connection, type Link } from "./connection.js";

/** All that the daemon inherits. A list of what to keep, since anything else may be a secret, or `NODE_OPTIONS`. */
const INHERITED = [...FOLDER_VARIABLES, "PATH", "LD_LIBRARY_PATH", "SystemRoot", "ComSpec", "PATHEXT"];
const ATTEMPTS = 3;
const O_CLOEXEC = 0o2000000;

/** The environment for a daemon. */
export function daemonEnvironment(): Record<string, string> {
  // Left to itself, glibc keeps a pool of freed memory for each of Node's threads.
  return { ...pickVariables(INHERITED), MALLOC_ARENA_MAX: "1" };
}

function survivesExec(fd: number): boolean {
  try {
    const [, flags = "0"] = /^flags:\s*(\d+)/m.exec(readFileSync(`/proc/self/fdinfo/${fd}`, "utf8")) ?? [];
    return !(Number.parseInt(flags, 8) & O_CLOEXEC);
  } catch {
    return false;
  }
}

/**
 * On Linux a child gets the high descriptors that our caller left open, such as a script's `200>lock` or a `<(...)`,
 * and a daemon would hold them for good. Node cannot close them for a child, so /dev/null takes their places.
 */
function withoutStrayDescriptors<T>(start: (covers: (number | "ignore")[]) => T): T {
  const listed = existsSync("/proc/self/fdinfo") ? readdirSync("/proc/self/fdinfo").map(Number) : [];
  const strays = listed.filter((fd) => fd > 2 && survivesExec(fd));
  if (strays.length === 0) return start([]);
  const nothing = openSync("/dev/null", "r");
  try {
    const length = Math.max(...strays) - 2;
    return start(Array.from({ length }, (_, at) => (strays.includes(at + 3) ? nothing : "ignore")));
  } finally {
    closeSync(nothing);
  }
}

/** Starts a daemon's process. Resolves when it has either begun to listen or found that another one does. */
export function spawnDaemon(address: string, mode: DaemonMode): Promise<{ child: ChildProcess; listening: boolean }> {
  return new Promise((resolve, reject) => {
    const script = daemonScript();
    if (!existsSync(script)) {
      throw new VaultError("FAILED", "This copy of env-vault cannot start the daemon. Run `env-vault daemon start`.");
    }
    const background = mode === "background";
    const child = withoutStrayDescriptors((covers) =>
      spawn(process.execPath, [script, mode, address], {
        cwd: parse(script).root,
        env: daemonEnvironment(),
        stdio: background ? ["ignore", "pipe", "ignore", ...covers] : ["pipe", "pipe", "inherit", ...covers],
        detached: background,
        windowsHide: true,
      }),
    );
    let output = "";
    child.stdout?.setEncoding("utf8").on("data", (text: string) => {
      output += text;
      if (!output.endsWith("\n")) return;
      child.stdout?.destroy();
      if (background) child.unref();
      const report = JSON.parse(output) as StartReport;
      if ("error" in report) reject(fromFailure(report.error));
      else resolve({ child, listening: report.listening });
    });
    child.on("error", (error) => reject(cannot("start the daemon", error)));
    child.on("close", () =>
      reject(new VaultError("FAILED", `The daemon ended as it started. See ${daemonLogPath()}.`)),
    );
  });
}

/** Opens a connection. A daemon whose queue is full is not taken for one that has gone. */
function open(link: Link): Promise<Connection> {
  return Connection.open(link).catch((error: unknown) => {
    if (!hasCode(error, "LOCKED") || !isMarkedAlive(link.address)) throw error;
    const fact = `The daemon at ${link.address} has too many connections waiting`;
    throw new VaultError("FAILED", `${fact}. Try again, or run \`env-vault doctor\`.`, { reason: "disconnected" });
  });
}

/** A connection to the daemon, or undefined if none is running. */
export async function connectIfRunning(link: Link): Promise<Connection | undefined> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await open(link);
    } catch (error) {
      if (hasReason(error, "no-daemon")) return undefined;
      // The daemon may be on its way out, or turning away a crowd.
      // On Windows it may also have just opened its pipe, and not yet replaced the tokens that the last one left.
      const passing = hasReason(error, "disconnected") || (process.platform === "win32" && hasCode(error, "DENIED"));
      if (!passing || attempt === ATTEMPTS) throw error;
      await sleep(attempt * 50);
    }
  }
}

/** A connection to the daemon, which is started if need be. */
export async function connectOrStart(link: Link): Promise<Connection> {
  for (let attempt = 0; ; attempt++) {
    const connection = await connectIfRunning(link);
    if (connection) return connection;
    if (attempt === ATTEMPTS) {
      const advice = "Run `env-vault doctor`, or set ENV_VAULT_SOCK to another address";
      throw new VaultError("FAILED", `Something that is not our daemon holds ${link.address}. ${advice}.`);
    }
    if (!(await spawnDaemon(link.address, "background")).listening) await sleep(50);
  }
}
