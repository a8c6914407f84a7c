import { closeSync, openSync, readSync } from "node:fs";

/** What Linux tells anyone about a process. */
export interface ProcessStat {
  name: string;
  parent: number;
  group: number;
  /** The group that has its terminal in the foreground. */
  terminalGroup: number;
}

/** Enough for a name and the fields that follow it. */
const start = Buffer.alloc(256);

/** Undefined if the process has gone, or the system has no `/proc`. */
export function processStat(pid: number | "self" | undefined): ProcessStat | undefined {
  let fd: number | undefined;
  try {
    fd = openSync(`/proc/${pid}/stat`, "r");
    const text = start.toString("utf8", 0, readSync(fd, start, 0, start.length, 0));
    // The name may itself hold spaces and brackets.
    const end = text.lastIndexOf(")");
    const fields = text.slice(end).split(" ", 7);
    const name = text.slice(text.indexOf("(") + 1, end);
    return end < 0
      ? undefined
      : { name, parent: Number(fields[2]), group: Number(fields[3]), terminalGroup: Number(fields[6]) };
  } catch {
    return undefined;
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

/** The names of a process and of its parent, on Linux. Never their arguments, which may hold a value. */
export function processNames(pid: number | undefined): { program?: string; parent?: string } {
  const own = pid !== undefined && process.platform === "linux" ? processStat(pid) : undefined;
  return own ? { program: own.name, parent: processStat(own.parent)?.name } : {};
}

/** One column of `ps`, for systems that have no `/proc`. Empty if the process has gone. */
function askPs(column: string, pid: number): string {
  const { stdout } = process
    .getBuiltinModule("node:child_process")
    .spawnSync("/bin/ps", ["-o", `${column}=`, "-p", String(pid)], { encoding: "utf8", env: {} });
  return stdout?.trim() ?? "";
}

/** Undefined if the process has gone, or the system has no groups. */
export function processGroup(pid: number | undefined): number | undefined {
  if (pid === undefined || process.platform === "win32") return undefined;
  return process.platform === "linux" ? processStat(pid)?.group : Number(askPs("pgid", pid)) || undefined;
}

/** Whether this is its terminal's foreground job. Any other that reads the terminal is suspended, or gets an error. */
export function isForeground(): boolean {
  if (process.platform === "win32") return true;
  if (process.platform !== "linux") return askPs("stat", process.pid).includes("+");
  const own = processStat("self");
  // Without /proc there is no telling, and the read itself will show.
  return own === undefined || own.group === own.terminalGroup;
}
