// The other tools, set up offline in the throwaway home. Each is used only if it is on the PATH.
import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { dotenvOf, nameOf, PASSPHRASE, secretOf } from "./rig.mjs";

const installed = (rig, program) => !spawnSync(program, ["--version"], { env: rig.env }).error;

function dotenvx(rig) {
  const cwd = mkdtempSync(join(rig.root, "dotenvx-"));
  const offline = ["--no-armor", "--no-native"];
  writeFileSync(join(cwd, ".env"), dotenvOf(10));
  rig.run("dotenvx", ["encrypt", ...offline], { cwd });
  return rig.timed("dotenvx", ["get", nameOf(3), ...offline], `${secretOf(3)}\n`, { cwd });
}

function pass(rig, name, passphrase) {
  const env = { GNUPGHOME: join(rig.root, `gpg-${name}`), PASSWORD_STORE_DIR: join(rig.root, `pass-${name}`) };
  mkdirSync(env.GNUPGHOME, { mode: 0o700 });
  writeFileSync(join(env.GNUPGHOME, "gpg-agent.conf"), "default-cache-ttl 7200\n");
  rig.onClose(() => spawnSync("gpgconf", ["--kill", "gpg-agent"], { env: { ...rig.env, ...env } }));
  const batch = ["--batch", "--pinentry-mode", "loopback", "--passphrase", passphrase];
  rig.run("gpg", [...batch, "--quick-generate-key", "benchmark", "future-default", "default", "never"], { env });
  rig.run("pass", ["init", "benchmark"], { env });
  rig.run("pass", ["insert", "--multiline", "key"], { env, input: secretOf(3) });
  // This leaves the passphrase cached in the agent.
  rig.run("gpg", [...batch, "--decrypt", join(env.PASSWORD_STORE_DIR, "key.gpg")], { env });
  return rig.timed("pass", ["show", "key"], secretOf(3), { env });
}

function sshAdd(rig) {
  const [key, env] = [join(rig.root, "ssh-key"), { SSH_AUTH_SOCK: join(rig.root, "ssh-agent.sock") }];
  const [, pid] = /SSH_AGENT_PID=(\d+)/.exec(rig.run("ssh-agent", ["-s", "-a", env.SSH_AUTH_SOCK]).stdout);
  rig.onClose(() => process.kill(Number(pid)));
  rig.run("ssh-keygen", ["-q", "-t", "ed25519", "-N", "", "-f", key]);
  rig.run("ssh-add", [key], { env });
  return rig.timed("ssh-add", ["-l"], /ED25519/, { env });
}

/** The contenders that are installed, and the names of those that are not. */
export function peers(rig) {
  const all = [
    ["`ssh-add -l`", "ssh-add", () => sshAdd(rig)],
    ["`dotenvx get`", "dotenvx", () => dotenvx(rig)],
    ["`pass show`, passphrase cached in gpg-agent", "pass", () => pass(rig, "cached", PASSPHRASE)],
    ["`pass show`, unprotected key", "pass", () => pass(rig, "bare", "")],
  ];
  const present = all.filter(([, program]) => installed(rig, program));
  return {
    contenders: Object.fromEntries(present.map(([name, , make]) => [name, make()])),
    absent: all.filter((peer) => !present.includes(peer)).map(([name]) => name),
  };
}
