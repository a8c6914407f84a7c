import { systemFunction } from "./libc.js";

const RLIMIT_CORE = 4;
const PR_SET_DUMPABLE = 4;
const PT_DENY_ATTACH = 31;

/** Sets both limits on core files to zero. */
export function forbidCoreDumps(): boolean {
  if (process.platform === "win32") return false;
  return systemFunction("int setrlimit(int resource, const void *limits)")?.(RLIMIT_CORE, Buffer.alloc(16)) === 0;
}

/** Keeps the user's other processes from tracing this one or reading its memory. On Linux it also stops piped cores. */
export function forbidPtrace(): boolean {
  if (process.platform === "linux") {
    return systemFunction("int prctl(int option, long a, long b, long c, long d)")?.(PR_SET_DUMPABLE, 0, 0, 0, 0) === 0;
  }
  if (process.platform !== "darwin") return false;
  return (
    systemFunction("int ptrace(int request, int pid, void *address, int data)")?.(PT_DENY_ATTACH, 0, null, 0) === 0
  );
}

/** Node opens its inspector on SIGUSR1 unless the program handles that signal. Windows has another way in. */
export function forbidInspector(): boolean {
  if (process.platform !== "win32") process.on("SIGUSR1", () => {});
  if (process.features.inspector) {
    // A signal that came before the handler may have opened it already.
    const inspector = process.getBuiltinModule("node:inspector");
    if (inspector.url() !== undefined) inspector.close();
  }
  return process.platform !== "win32";
}
