import { VaultError } from "../../base/errors.js";
import { decodeText } from "../../base/text.js";

/** The private keys in an age identity file. Comments and blank lines are skipped; nothing of the text is quoted. */
export function parseIdentities(content: Uint8Array | string): string[] {
  const text = typeof content === "string" ? content : decodeText(content, "The identity file");
  const lines = text.split(/\r\n?|\n/).map((line) => line.trim());
  const keys = lines.filter((line) => line !== "" && !line.startsWith("#"));
  const stray = keys.find((line) => !/^AGE-SECRET-KEY-[A-Z0-9-]+$/.test(line));
  if (keys.length > 0 && stray === undefined) return keys;
  const hints: [RegExp, string][] = [
    [/^age1/, "It is a recipient, the public half."],
    [/^AGE-PLUGIN-/, "Plugin identities are not supported."],
    [/PRIVATE KEY|^ssh-/, "SSH keys are not supported."],
    [/^[~./]|^[A-Z]:\\/, "It looks like a path: pass that with --identity."],
  ];
  const where = stray !== undefined && lines.length > 1 ? ` (line ${lines.indexOf(stray) + 1})` : "";
  const hint = hints.find(([sign]) => sign.test(stray ?? ""))?.[1] ?? "A key starts with AGE-SECRET-KEY-.";
  throw new VaultError("INVALID", `That is not an age identity${where}. ${hint}`);
}
