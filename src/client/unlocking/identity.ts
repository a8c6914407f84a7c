import { VaultError } from "../../base/errors.js";
import { decodeText } from "../../base/text.js";
import type { Identity } from "../../vault/keys/age.js";
import { type PluginUser, pluginIdentity, pluginOfIdentity } from "./plugin-identity.js";

export function identityText(content: Uint8Array | string): string {
  return typeof content === "string" ? content : decodeText(content, "The identity file");
}

export function linesOf(text: string): string[] {
  return text.split(/\r\n?|\n/).map((line) => line.trim());
}

/** The private keys in an age identity file. Comments and blank lines are skipped; nothing of the text is quoted. */
export function parseIdentities(text: string, user: PluginUser = {}): Identity[] {
  const lines = linesOf(text);
  const keys = lines.filter((line) => line !== "" && !line.startsWith("#"));
  const stray = keys.find((line) => !/^AGE-SECRET-KEY-[A-Z0-9-]+$/.test(line) && !pluginOfIdentity(line));
  if (keys.length > 0 && stray === undefined) {
    return keys.map((line) => {
      const plugin = pluginOfIdentity(line);
      return plugin === undefined ? line : pluginIdentity(line, plugin, user);
    });
  }
  const hints: [RegExp, string][] = [
    [/^age1/, "It is a recipient, the public half."],
    [/^(ssh|ecdsa|sk)-/, "It is the public half of an SSH key. Give the file without .pub."],
    [/^AGE-PLUGIN-/, "A plugin's name has only letters, digits and . _ + -, and its identity is in capitals."],
    [/^PuTTY-/, "Export it from PuTTYgen as an OpenSSH key."],
    [/^[~./]|^[A-Z]:\\/, "It looks like a path: pass that with --identity."],
  ];
  const where = stray !== undefined && lines.length > 1 ? ` (line ${lines.indexOf(stray) + 1})` : "";
  const hint =
    hints.find(([sign]) => sign.test(stray ?? ""))?.[1] ??
    "A key starts with AGE-SECRET-KEY-, AGE-PLUGIN- or -----BEGIN OPENSSH PRIVATE KEY-----.";
  throw new VaultError("INVALID", `That is not an age identity${where}. ${hint}`);
}
