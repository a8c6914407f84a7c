// Moves the files of git-credential-store(1): one URL a line, of which the first that fits is used.

import { join } from "node:path";
import { VaultError } from "../../../base/errors.js";
import { located } from "../../../base/location.js";
import { homeFolder } from "../../../system/folders.js";
import { type Attributes, formatAttributes, matches, publicPart, replacesLogin, storeLogin } from "../git.js";
import { distinct, readToolFile, type ToolFile, textIfAny } from "./files.js";
import { gitFolder, planGitConfig } from "./git-config.js";
import type { Check, Destination, Plan } from "./plan.js";

const LOGIN = /^([A-Za-z][A-Za-z0-9+.-]*):\/\/([^:@/?#]*):([^@/?#]*)@([^@/?#\s]*)(?=[/?#]|$)\/*(.*)$/;

/** As git does, this leaves `%00` and a lone `%` as they are. */
function decode(text: string): string {
  return text.replace(/%(?!00)([0-9a-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
}

function parseLine(line: string): Attributes | undefined {
  const [, protocol, ...parts] = LOGIN.exec(line) ?? [];
  const [username, password, host, path] = parts.map(decode);
  if (!protocol || /[\r\n]/.test([username, password, host, path].join(""))) return undefined;
  return { protocol, host, path: path?.replace(/\/+$/, "") || undefined, username, password };
}

function siteOf({ protocol, host = "" }: Attributes): string {
  return Buffer.from(`${protocol}://${publicPart(host)}`, "latin1").toString();
}

function checkOf(login: Attributes, keys: string[], flags: string[]): Check {
  const expected = formatAttributes(login, ["username", "password"]);
  return {
    args: ["credential", "git", ...flags, "get"],
    input: formatAttributes(login, keys),
    accepts: (output) => output.subarray(0, expected.length).equals(expected),
  };
}

export function planGit({ flags }: Destination): Plan {
  const { edits, named, warnings } = planGitConfig(flags);
  const program: Plan["program"] = [process.execPath, join(import.meta.dirname, "env-vault.cjs")];
  const plan: Plan = { program, moves: [], edits, left: [], warnings };
  const read = (path: string): ToolFile => readToolFile(path, "latin1");
  const usual = [join(homeFolder(), ".git-credentials"), join(gitFolder(), "credentials")].map(read);
  const moved: { login: Attributes; file: ToolFile }[] = [];

  /** Gives whether the line moves. */
  function take(file: ToolFile, line: string, number: number): boolean {
    const leave = (reason: string): false => {
      plan.left.push(located(file.path, number, reason));
      return false;
    };
    const login = parseLine(line);
    if (/^\s*(#[^@]*)?$/.test(line)) return false;
    if (!login) return leave("it is not PROTOCOL://USER:PASSWORD@HOST, but may hold a password");
    const sameSite = moved.filter((earlier) => matches({ protocol: login.protocol, host: login.host }, earlier.login));
    // One file for work and one for home, say. A vault would give both the same answer.
    const rival = sameSite.find((earlier) => earlier.file !== file && !usual.includes(file));
    if (rival) {
      const fact = `${rival.file.path} and ${file.path} both have a login for ${siteOf(login)}`;
      throw new VaultError("FAILED", `${fact}. Put them in one file, and name the user in each remote's URL.`);
    }
    if (sameSite.some((earlier) => matches(login, earlier.login) && earlier.login.password !== login.password))
      return leave("an earlier line has another password for the same user, and git uses that. Delete this line");
    const checks = [checkOf(login, ["protocol", "host", "path", "username"], flags)];
    if (sameSite.length === 0) checks.push(checkOf(login, ["protocol", "host"], flags));
    moved.push({ login, file });
    plan.moves.push({
      label: located(file.path, number, siteOf(login)),
      replaces: (vault) => replacesLogin(vault, login),
      store: (vault) => storeLogin(vault, login, true),
      checks,
    });
    return true;
  }

  for (const file of distinct([...usual, ...named.map(read)])) {
    const lines = file.text.split(/(?<=\n)/);
    const text = lines.filter((line, at) => !take(file, line.replace(/\r?\n$/, ""), at + 1)).join("");
    if (text !== file.text) edits.push({ file, text, summary: "remove the lines that have moved" });
  }
  const netrc = join(homeFolder(), ".netrc");
  if (/\bpassword\s/.test(textIfAny(netrc)))
    warnings.push(
      `${netrc} has passwords in plain text, which git tries first. It is left alone, since other programs read it.`,
    );
  return plan;
}
