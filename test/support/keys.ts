import { execFileSync } from "node:child_process";
import { createECDH } from "node:crypto";
import { existsSync, mkdirSync, readFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { bech32 } from "@scure/base";

export const PIN = "314159";

/** A key from the real `ssh-keygen`, at `path` below the sandbox's project. */
export function sshKey(box, path, { type = "ed25519", passphrase = "", comment = "", flags = [] } = {}) {
  const file = resolve(box.dir, path);
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  const size = type === "rsa" && !flags.includes("-b") ? ["-b", "2048"] : [];
  // One round of bcrypt, since tests have no use for a slow passphrase.
  const args = ["-q", "-t", type, ...size, "-a", "1", "-N", passphrase, "-C", comment, "-f", file, ...flags];
  execFileSync("ssh-keygen", args, { env: box.env });
  const line = readFileSync(`${file}.pub`, "utf8").trim();
  return { file, pub: `${file}.pub`, line, recipient: line.split(" ", 2).join(" "), text: readFileSync(file, "utf8") };
}

/** Writes the stand-in plugin into `folder`, and gives the `env` with which a command finds it. */
export function installPlugin(box, { name = "token", folder = join(box.root, "plugins") } = {}) {
  const script = `#!/bin/sh\nexec '${process.execPath}' '${join(import.meta.dirname, "age-plugin.mjs")}' "$@"\n`;
  box.write(join(folder, `age-plugin-${name}`), script, 0o755);
  return { PATH: `${folder}:${box.env.PATH}`, TOKEN_LOG: join(box.root, "plugin.log") };
}

/** What the plugin has logged: each run, and each PIN that it was given. */
export function pluginLog(box) {
  const path = join(box.root, "plugin.log");
  return existsSync(path) ? box.read(path).trim().split("\n").map(JSON.parse) : [];
}

/** A key of the stand-in plugin. `tagged` is the same key as a recipient that needs no plugin. */
export function tokenKey(box, name = "token") {
  const key = createECDH("prime256v1");
  key.generateKeys();
  const encode = (prefix, bytes) => bech32.encode(prefix, bech32.toWords(bytes), false);
  const point = key.getPublicKey(null, "compressed");
  const [recipient, tagged] = [encode(`age1${name}`, point), encode("age1tag", point)];
  const text = `#    Recipient: ${recipient}\n${encode(`age-plugin-${name}-`, key.getPrivateKey()).toUpperCase()}\n`;
  return { recipient, tagged, text, file: box.write(join(box.home, `${recipient.slice(-8)}.txt`), text, 0o600) };
}

/** The age file in a vault's slot for `recipient`. */
export function slotOf(box, recipient) {
  const { slots } = JSON.parse(box.read(box.vault));
  return Buffer.from(slots.find((slot) => slot.recipient === recipient).wrapped, "base64");
}
