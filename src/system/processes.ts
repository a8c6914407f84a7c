import { readFileSync } from "node:fs";

/** What Linux tells anyone about a process. */
export interface ProcessStat {
  name: string;
  parent: number;
  group: number;
  /** The group that has its terminal in the foreground. */
  terminalGroup: number;
}

/** Undefined if the process has gone, or the system has no `/proc`. */
export function processStat(pid: number | "self" | undefined): ProcessStat | undefined {
  try {
    // The name may itself hold spaces and brackets.
    const [, name = "", rest = ""] = /^\d+ \((.*)\) (.*)/s.exec(readFileSync(`/proc/${pid}/stat`, "utf8")) ?? [];
    const [, parent, group, , , terminalGroup] = rest.split(" ");
    return rest
      ? { name, parent: Number(parent), group: Number(group), terminalGroup: Number(terminalGroup) }
      : undefined;
  } catch {
    return undefined;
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
