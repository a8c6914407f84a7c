import { type ChildProcess, spawn, spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { windowsProgram } from "../../system/programs.js";

/** Set for a command, so that on Linux its descendants can be found after they have left its group and its tree. */
export const MARK_VARIABLE = "ENV_VAULT_RUN_ID";

const POLL_MS = 50;

interface Process {
  pid: number;
  parent: number;
  group: number;
  marked: boolean;
}

function readProc(pid: string, file: string): string {
  try {
    return readFileSync(`/proc/${pid}/${file}`, "latin1");
  } catch {
    return "";
  }
}

/** Every process that we can see, apart from those that have ended and wait to be reaped. */
function liveProcesses(mark: string): Process[] {
  const describe = ([pid = "", state, parent, group]: string[], environment = ""): Process[] =>
    state && !state.startsWith("Z")
      ? [{ pid: Number(pid), parent: Number(parent), group: Number(group), marked: environment.includes(mark) }]
      : [];
  if (process.platform !== "linux") {
    const { stdout } = spawnSync("/bin/ps", ["-A", "-o", "pid=", "-o", "stat=", "-o", "ppid=", "-o", "pgid="]);
    const lines = String(stdout ?? "").split("\n");
    return lines.flatMap((line) => describe(line.trim().split(/\s+/)));
  }
  return readdirSync("/proc")
    .filter((entry) => /^\d+$/.test(entry))
    .flatMap((pid) => {
      const fields = readProc(pid, "stat").replace(/^.*\) /s, "");
      return describe([pid, ...fields.split(" ")], readProc(pid, "environ"));
    });
}

/** Signals a process, or with a negative `pid` a group, that may have just ended. */
export function send(pid: number, signal: NodeJS.Signals): void {
  try {
    process.kill(pid, signal);
  } catch {
    // It has just ended.
  }
}

/** A command, and all that it starts. */
export class ProcessTree {
  readonly #root: number;
  readonly #mark: string;
  readonly #sharesOurGroup: boolean;
  readonly #watchdog: ChildProcess | undefined;
  /** Once the command has ended, its pid may be another's. */
  #rootEnded = false;
  #members = new Set<number>();

  /** `ended` settles when the command itself ends. One that has to read our terminal `sharesOurGroup`. */
  constructor(root: number, ended: Promise<unknown>, mark: string, { sharesOurGroup = false } = {}) {
    this.#root = root;
    this.#mark = `${MARK_VARIABLE}=${mark}`;
    this.#sharesOurGroup = sharesOurGroup;
    const noteEnd = (): void => {
      this.#rootEnded = true;
    };
    ended.then(noteEnd, noteEnd);
    if (process.platform === "win32") return;
    // If we are killed outright, its stdin closes, and it ends the group in our place.
    this.#watchdog = spawn("/bin/sh", ["-c", 'read line; kill -s KILL -- "-$0"', String(root)], {
      detached: true,
      env: {},
      stdio: ["pipe", "ignore", "ignore"],
    }).on("error", () => {});
  }

  /** Ends whatever is left of it: politely, and by force after `graceMs` or once `hurry` aborts. Says whether anything was. */
  async end(graceMs: number, hurry?: AbortSignal): Promise<boolean> {
    if (process.platform === "win32") {
      if (this.#rootEnded) return false;
      spawnSync(windowsProgram("taskkill.exe"), ["/pid", String(this.#root), "/t", "/f"], { windowsHide: true });
      send(this.#root, "SIGKILL");
      return true;
    }
    const deadline = performance.now() + graceMs;
    let left = this.#survey();
    const found = left.length > 0;
    for (const pid of left) send(pid, "SIGTERM");
    while (left.length > 0 && performance.now() < deadline && !hurry?.aborted) {
      await sleep(POLL_MS);
      left = this.#survey();
    }
    for (const pid of [-this.#root, ...left]) send(pid, "SIGKILL");
    this.#watchdog?.kill("SIGKILL");
    return found;
  }

  /** Members are remembered from one look to the next, since a parent's end cuts its children from the tree. */
  #survey(): number[] {
    const all = liveProcesses(this.#mark);
    const known = all.filter((each) => this.#members.has(each.pid) || this.#belongs(each));
    this.#members = new Set(known.map(({ pid }) => pid));
    for (const member of this.#members)
      for (const { pid, parent } of all) if (parent === member) this.#members.add(pid);
    return [...this.#members];
  }

  #belongs({ pid, parent, group, marked }: Process): boolean {
    if (marked || group === this.#root || (pid === this.#root && !this.#rootEnded)) return true;
    // An orphan in a group that we lead, for where the mark cannot be seen or has been dropped.
    return this.#sharesOurGroup && group === process.pid && parent === 1 && pid !== process.pid && process.pid !== 1;
  }
}
