import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { text } from "node:stream/consumers";

/** A home with its own daemon, in which to run `executable`. Nothing in it leads to the user's vaults or settings. */
export function throwawayHome(executable) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "env-vault-")));
  const base = {
    PATH: process.env.PATH,
    PATHEXT: process.env.PATHEXT,
    ComSpec: process.env.ComSpec,
    HOME: folder,
    USERPROFILE: folder,
  };

  /** Runs a command to its end. It is detached, so that it has no terminal to prompt at and Ctrl-C cannot cut it off. */
  async function run(args, { env, input } = {}) {
    const options = { cwd: folder, env: { ...base, ...env }, detached: true, windowsHide: true };
    // A script gets this Node, which also serves Windows. The native front is a program of its own.
    const node = readFileSync(executable, "latin1").startsWith("#!") ? [process.execPath] : [];
    const [program, ...words] = [...node, resolve(executable), ...args];
    const child = spawn(program, words, options);
    child.stdin.on("error", () => {}).end(input);
    const [stdout, stderr, [code]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, "close")]);
    return { code, stdout, stderr };
  }

  async function remove() {
    await run(["daemon", "stop"]);
    rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  }

  return { folder, run, remove };
}
