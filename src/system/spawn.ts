import type { ChildProcess, SpawnOptions } from "node:child_process";
import crossSpawn from "cross-spawn";
import { windowsProgram } from "./programs.js";

/** Like Node's `spawn`, but on Windows it also starts `.cmd` and `.bat` files. */
export function spawnAny(program: string, args: readonly string[], options: SpawnOptions): ChildProcess {
  // MCP hosts drop this variable, and cross-spawn would then start `cmd.exe` by its bare name.
  if (process.platform === "win32") process.env.ComSpec ||= windowsProgram("cmd.exe");
  return crossSpawn(program, args, options);
}
