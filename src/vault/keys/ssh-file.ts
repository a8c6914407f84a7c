// What the file of an SSH private key tells without its passphrase. The parser wants that first, and is slow to load.

import { VaultError } from "../../base/errors.js";

/** A private key in OpenSSH's format, or in the PEM that `ssh-keygen` wrote before 2018. */
export interface SshKeyFile {
  format: "openssh" | "pem";
  /** The file, with its line ends put right. */
  text: string;
  encrypted: boolean;
  /** The public half, which only OpenSSH's format keeps in the clear. */
  recipient?: string;
}

const MAGIC = "openssh-key-v1\0";

export function damagedSshKey(): VaultError {
  return new VaultError("INVALID", "The SSH private key is damaged or cut short. Check that it was copied whole.");
}

/** Reads SSH's strings, each of which follows its length. */
function stringsOf(bytes: Buffer, start: number): { next(): Buffer; skip(length: number): void } {
  let at = start;
  const take = (length: number): Buffer => {
    if (at + length > bytes.length) throw damagedSshKey();
    at += length;
    return bytes.subarray(at - length, at);
  };
  return { next: () => take(take(4).readUInt32BE()), skip: take };
}

function readOpenSsh(body: string): SshKeyFile {
  // A variable in CI may have spaces or a written \n where the line ends were.
  const base64 = body.replace(/\s|\\[rn]/g, "");
  const bytes = Buffer.from(base64, "base64");
  if (bytes.toString("latin1", 0, MAGIC.length) !== MAGIC) throw damagedSshKey();
  const strings = stringsOf(bytes, MAGIC.length);
  const [cipher, _kdf, _kdfOptions] = [strings.next().toString(), strings.next(), strings.next()];
  strings.skip(4);
  const [wire, sealed] = [strings.next(), strings.next()];
  const encrypted = cipher !== "none";
  if (encrypted && !/^aes(128|192|256)-(ctr|cbc)$/.test(cipher)) {
    const advice = "Change it to the usual one with `ssh-keygen -p -Z aes256-ctr -f KEY`";
    throw new VaultError("INVALID", `The SSH private key is under a cipher that env-vault cannot read. ${advice}.`);
  }
  if (encrypted && sealed.length % 16 !== 0) throw damagedSshKey();
  const text = `-----BEGIN OPENSSH PRIVATE KEY-----\n${base64}\n-----END OPENSSH PRIVATE KEY-----\n`;
  return { format: "openssh", text, encrypted, recipient: `${stringsOf(wire, 0).next()} ${wire.toString("base64")}` };
}

/** Undefined if `text` is another kind of file. */
export function readSshKeyFile(text: string): SshKeyFile | undefined {
  if (!/-----BEGIN [A-Z ]*PRIVATE KEY-----/.test(text)) return undefined;
  const [whole, label, body] = /-----BEGIN ([A-Z ]*)PRIVATE KEY-----(.*?)-----END \1PRIVATE KEY-----/s.exec(text) ?? [];
  if (whole === undefined || body === undefined) throw damagedSshKey();
  if (label === "OPENSSH ") return readOpenSsh(body);
  const lines = whole.split(/\r\n?|\n|\\n/).map((line) => `${line.trim()}\n`);
  return { format: "pem", text: lines.join(""), encrypted: /^-----BEGIN ENCRYPTED|^Proc-Type: 4,ENC/m.test(whole) };
}
