// The package, installed in a throwaway home with its own daemon.
import { execFileSync, spawnSync } from "node:child_process";
import { copyFileSync, mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { check } from "./figures.mjs";

export const PASSPHRASE = "benchmark tangerine otter velvet";
export const checkout = join(import.meta.dirname, "../..");

export const secretOf = (index) => `sk_live_${String(index).padStart(32, "x")}`;
export const nameOf = (index) => `KEY_${String(index).padStart(6, "0")}`;
export const dotenvOf = (count) =>
  Array.from({ length: count }, (_, index) => `${nameOf(index)}=${secretOf(index)}\n`).join("");

/** A shell starts the command and holds the watch, since a fork of this process would take as long as `get`. */
const STOPWATCH = 'start=$EPOCHREALTIME; "$@" || exit; echo "$start $EPOCHREALTIME" >&2';

function install(root) {
  const npm = (args, cwd) => execFileSync("npm", args, { cwd, encoding: "utf8", stdio: ["ignore", "pipe", "inherit"] });
  const tarball = npm(["pack", "--silent", "--ignore-scripts", "--pack-destination", root], checkout)
    .trim()
    .split("\n")
    .at(-1);
  npm(["install", "--silent", "--global", "--ignore-scripts", "--prefix", root, join(root, tarball)], root);
  const dist = join(root, "lib/node_modules/env-vault/dist");
  copyFileSync(join(dist, "bin.cjs"), join(dist, "without-front.cjs"));
  execFileSync(process.execPath, [join(dist, "install-front.cjs")], { stdio: "inherit" });
}

/** A field of /proc/PID/status, in MiB. */
export function memoryOf(pid, field) {
  return Number(new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]) / 1024;
}

export function makeRig() {
  const root = realpathSync(mkdtempSync(join(tmpdir(), "ev-bench-")));
  for (const folder of ["home", "run"]) mkdirSync(join(root, folder), { mode: 0o700 });
  // Nothing else is passed on, and so neither is NODE_EXTRA_CA_CERTS.
  const env = {
    PATH: `${dirname(process.execPath)}:${process.env.PATH}`,
    HOME: join(root, "home"),
    XDG_RUNTIME_DIR: join(root, "run"),
  };
  const bin = join(root, "bin/env-vault");
  const farewells = [() => spawnSync(bin, ["daemon", "stop"], { env })];

  const rig = {
    root,
    env,
    bin,
    withoutFront: join(root, "lib/node_modules/env-vault/dist/without-front.cjs"),
    socket: join(root, "run/env-vault/daemon.sock"),
    install: () => install(root),
    library: () => createRequire(join(root, "lib/"))("env-vault"),
    /** Runs a program to its end, and gives its output and how long that took. A failure ends the benchmark. */
    run(program, args, options = {}) {
      const start = performance.now();
      const result = spawnSync(program, args, {
        cwd: root,
        encoding: "utf8",
        maxBuffer: 2 ** 30,
        ...options,
        env: { ...env, ...options.env },
      });
      const ms = performance.now() - start;
      if (result.status !== 0) throw new Error(`${program} ${args.join(" ")} failed: ${result.error ?? result.stderr}`);
      return { ms, stdout: result.stdout, stderr: result.stderr };
    },
    vault: (args, options) => rig.run(bin, args, options),
    /** A contender that runs a program, and checks what it printed. */
    timed: (program, args, expected, options) => () => {
      const { stdout, stderr } = rig.run("bash", ["--norc", "-c", STOPWATCH, "bash", program, ...args], options);
      const [start, end] = stderr.trim().split("\n").at(-1).split(" ");
      const ms = (end - start) * 1000;
      const isPattern = expected instanceof RegExp;
      check(`${program} ${args.join(" ")}`, isPattern ? expected.test(stdout) : stdout, isPattern || expected);
      return ms;
    },
    script(name, text) {
      const path = join(root, name);
      writeFileSync(path, `#!/usr/bin/env node\n${text}`, { mode: 0o755 });
      return path;
    },
    /** A new folder with an unlocked `.env.vault` of `count` secrets. */
    project(count, flags = []) {
      const cwd = mkdtempSync(join(root, "project-"));
      for (const args of [["init"], ["unlock", "--timeout", "1h"]])
        rig.vault([...args, ...flags], { cwd, env: { ENV_VAULT_PASSPHRASE: PASSPHRASE } });
      if (count > 0) rig.vault(["import", "-", ...flags], { cwd, input: dotenvOf(count) });
      return cwd;
    },
    daemonPid: () => JSON.parse(rig.vault(["daemon", "status", "--json"]).stdout).pid,
    stopDaemon: () => rig.vault(["daemon", "stop"]),
    onClose: (farewell) => farewells.push(farewell),
    close() {
      for (const farewell of farewells.splice(0)) farewell();
      rmSync(root, { recursive: true, force: true });
    },
  };
  return rig;
}
