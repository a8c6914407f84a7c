import { spawn } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { expect, onTestFinished, vi } from "vitest";
import { buildFront, lacksFront } from "./front.js";
import { openTerminal } from "./terminal.js";

export const ROOT = resolve(import.meta.dirname, "../..");
export const BIN = join(ROOT, "dist/env-vault.cjs");
/** How the tests start env-vault. The project called `front` runs some of them again through the native front. */
const [PROGRAM, ...LEADING] = process.env.THROUGH_FRONT && !lacksFront() ? [buildFront()] : [process.execPath, BIN];
export const PASSPHRASE = "tangerine otter velvet quarry";
/** As `env` of a command: opens the vault in that process. */
export const WITH_PASSPHRASE = { ENV_VAULT_PASSPHRASE: PASSPHRASE };

/** A zombie counts as gone: in a container nobody may be there to reap it. */
export function isAlive(pid) {
  try {
    process.kill(pid, 0);
    return process.platform !== "linux" || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
  } catch {
    return false;
  }
}

/** Waits for `check` to stop throwing, and gives what it returns. */
export function eventually(check, timeout = 30_000) {
  return vi.waitFor(check, { timeout, interval: 25 });
}

/** Collects what a child prints. `child.output()` is that so far, and `child.done` resolves when it has ended. */
export function collect(child) {
  const [out, err] = [[], []];
  child.stdout?.on("data", (chunk) => out.push(chunk));
  child.stderr?.on("data", (chunk) => err.push(chunk));
  child.stdin?.on("error", () => {});
  const output = () => ({
    bytes: Buffer.concat(out),
    stdout: Buffer.concat(out).toString(),
    stderr: Buffer.concat(err).toString(),
  });
  const done = new Promise((resolve, reject) => {
    child.on("error", reject).on("close", (code, signal) => resolve({ code, signal, ...output() }));
  });
  return Object.assign(child, { output, done });
}

/**
 * A scratch home with its own socket, and `env-vault` on its PATH. It is removed, and its daemon stopped, when the test
 * ends. Commands run in `box.dir`, with no controlling terminal and nothing of the real environment but the PATH.
 */
export function sandbox(extraEnv = {}) {
  const root = realpathSync(mkdtempSync(join(tmpdir(), "ev-")));
  const [home, dir, runtime, bin] = ["home", "project", "run", "bin"].map((name) => join(root, name));
  for (const folder of [home, dir, runtime, bin]) mkdirSync(folder, { mode: 0o700 });
  writeFileSync(join(bin, "env-vault"), `#!/bin/sh\nexec '${[PROGRAM, ...LEADING].join("' '")}' "$@"\n`, {
    mode: 0o755,
  });
  const children = [];

  const box = {
    root,
    home,
    dir,
    vault: join(dir, ".env.vault"),
    socket: join(runtime, "env-vault/daemon.sock"),
    state: join(home, ".local/state/env-vault"),
    env: {
      PATH: `${bin}:${process.env.PATH}`,
      HOME: home,
      XDG_RUNTIME_DIR: runtime,
      TMPDIR: root,
      LANG: "C.UTF-8",
      // Tests look for our folders where Linux has them.
      ...(process.platform === "darwin" && {
        XDG_CONFIG_HOME: join(home, ".config"),
        XDG_DATA_HOME: join(home, ".local/share"),
        XDG_STATE_HOME: join(home, ".local/state"),
      }),
      ...extraEnv,
    },

    /** Starts any program. With `input: null`, its stdin stays open. */
    spawn(program, args = [], { env = {}, input = "", ...options } = {}) {
      const child = collect(
        spawn(program, args, { cwd: dir, env: { ...box.env, ...env }, detached: true, ...options }),
      );
      children.push(child);
      if (input !== null) child.stdin?.end(input);
      return child;
    },
    /** Starts env-vault. */
    start: (args, options) => box.spawn(PROGRAM, [...LEADING, ...args], options),
    /** Runs env-vault to its end: `{ code, signal, stdout, stderr, bytes }`. */
    run: (args, options) => box.start(args, options).done,
    /** Runs env-vault, expects success, and gives its stdout. */
    async ok(args, options) {
      const result = await box.run(args, options);
      expect(result.code, `env-vault ${args.join(" ")}\n${result.stderr}`).toBe(0);
      return result.stdout;
    },
    json: async (args, options) => JSON.parse((await box.run([...args, "--json"], options)).stdout),
    shell: (script, options) => box.spawn("bash", ["-c", script], options).done,
    /** Runs env-vault, or `program`, in a real pseudo-terminal. */
    terminal: (args, { env = {}, cwd = dir, program } = {}) =>
      openTerminal(program ?? PROGRAM, program ? args : [...LEADING, ...args], { cwd, env: { ...box.env, ...env } }),

    /** Writes a file below `box.dir`, and gives its path. */
    write(name, content, mode = 0o644) {
      const path = resolve(dir, name);
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, content, { mode });
      return path;
    },
    read: (name) => readFileSync(resolve(dir, name), "utf8"),

    /** Makes a locked vault that holds `secrets`. `flags` choose which. */
    async init(secrets = {}, flags = []) {
      await box.ok(["init", ...flags], { env: WITH_PASSPHRASE });
      const input = JSON.stringify(secrets);
      if (input !== "{}") await box.ok(["import", "--no-daemon", ...flags, "-"], { env: WITH_PASSPHRASE, input });
      return box;
    },
    unlock: (flags = []) => box.ok(["unlock", ...flags], { env: WITH_PASSPHRASE }),
    /** Makes an unlocked vault that holds `secrets`. */
    async unlocked(secrets = {}, flags = []) {
      await box.init({}, flags);
      await box.unlock(flags);
      const input = JSON.stringify(secrets);
      if (input !== "{}") await box.ok(["import", ...flags, "-"], { input });
      return box;
    },
    daemonPid: async () => (await box.json(["daemon", "status"])).pid,

    /** Points this process at the sandbox too, for tests that call the library. */
    enter() {
      for (const name of Object.keys(process.env)) if (/^(ENV_VAULT|XDG)_/.test(name)) vi.stubEnv(name, undefined);
      for (const [name, value] of Object.entries(box.env)) vi.stubEnv(name, value);
      onTestFinished(() => vi.unstubAllEnvs());
      return box;
    },
  };

  onTestFinished(async () => {
    for (const child of children)
      if (child.exitCode === null && child.signalCode === null && child.pid) endGroup(child.pid);
    const daemons = startedDaemons(box);
    for (const pid of daemons) process.kill(pid, "SIGKILL");
    await eventually(() => expect(daemons.filter(isAlive)).toEqual([]));
    rmSync(root, { recursive: true, force: true, maxRetries: 5 });
  });
  return box;
}

function endGroup(pid) {
  try {
    process.kill(-pid, "SIGKILL");
  } catch {
    // It has just ended.
  }
}

/** The live daemons of a sandbox, from its own log. */
function startedDaemons(box) {
  try {
    const log = readFileSync(join(box.state, "daemon.log"), "utf8");
    const pids = [...log.matchAll(/"pid":(\d+).*"msg":"started"/g)].map(([, pid]) => Number(pid)).filter(isAlive);
    // A pid may have been reused since.
    return pids.filter(
      (pid) =>
        process.platform !== "linux" || readFileSync(`/proc/${pid}/cmdline`, "utf8").includes(join(ROOT, "dist")),
    );
  } catch {
    // Without a log, the daemon ends by itself when its socket is removed.
    return [];
  }
}
