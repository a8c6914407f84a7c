// Moves the access keys of ~/.aws/credentials and ~/.aws/config. A `credential_process` takes their place.

import { join, resolve } from "node:path";
import { invalidAt, located } from "../../../base/location.js";
import { homeFolder } from "../../../system/folders.js";
import { prefixOf } from "../fields.js";
import { distinct, readToolFile, type ToolFile } from "./files.js";
import { parseIni, type Section } from "./ini.js";
import { type Destination, fixedMove, isJson, type Plan } from "./plan.js";

const KEYS = ["aws_access_key_id", "aws_secret_access_key", "aws_session_token", "aws_security_token"];
const COMMENTED_OUT = /^\s*[#;].*aws_(secret_access_key|session_token|security_token)\s*[=:]\s*\S/i;
/** The CLI starts no shell, and so would not find npm's script on Windows without its ending. */
const PROGRAM = process.platform === "win32" ? "env-vault.cmd" : "env-vault";

type Profile = Section & { profile: string | undefined };

function read(variable: string, name: string): ToolFile {
  const chosen = process.env[variable]?.replace(/^~(?=[\\/])/, homeFolder);
  return readToolFile(chosen ? resolve(chosen) : join(homeFolder(), ".aws", name));
}

/** In the config file, all but the default profile are written `[profile NAME]`. */
function profileInConfig(section: string): string | undefined {
  return section === "default"
    ? section
    : /^profile\s+(?:"([^"\\]+)"|([^\s"'\\]+))\s*$/.exec(section)?.slice(1).join("");
}

/** A command line that means the same to the SDKs that split it themselves, and to those that start a shell. */
function commandLine(words: string[]): string | undefined {
  const unsafe = process.platform === "win32" ? /["$`%!#;\r\n]/ : /["$`\\#;\r\n]/;
  if (words.some((word) => unsafe.test(word))) return undefined;
  return words.map((word) => (/^[\w@+:,./-]+$/.test(word) ? word : `"${word}"`)).join(" ");
}

const hasKeys = ({ settings }: Section): boolean => KEYS.some((key) => settings.has(key));

/** Why the keys of `section` have to stay, if they do. `whole` has all the sections of its profile. */
function whyKept(section: Section, whole: Section[], command: string | undefined): string | undefined {
  const values = KEYS.map((key) => section.settings.get(key)?.value);
  const [id, secret, token, oldToken] = values;
  const everywhere = (key: string): string[] => whole.flatMap(({ settings }) => settings.get(key)?.value ?? []);
  if (!id || !secret) return "it lacks a key id or a secret key";
  if (values.some((value) => /[^!-~]|["'#;]/.test(value ?? "")))
    return "a value has a space, a quote or a comment in it, which the SDKs read in different ways";
  if (token !== undefined && oldToken !== undefined && token !== oldToken) return "it has two different tokens";
  if (whole.filter(hasKeys).length > 1) return "the profile has keys in two places";
  if (everywhere("role_arn").length > 0) return "the profile also has a role_arn. Give the keys a profile of their own";
  if (command === undefined) return "its name or the vault's path cannot be quoted for every SDK";
  if (everywhere("credential_process").some((other) => other !== command)) return "it has another credential_process";
  return undefined;
}

export function planAws({ flags }: Destination): Plan {
  const plan: Plan = { program: [PROGRAM], moves: [], edits: [], left: [], warnings: [] };
  const credentials = read("AWS_SHARED_CREDENTIALS_FILE", "credentials");
  const files = distinct([credentials, read("AWS_CONFIG_FILE", "config")]).map((file) => {
    const { lines, sections } = parseIni(file);
    const shared = sections.find(({ name }) => name === "DEFAULT");
    if (shared && [...KEYS, "role_arn", "credential_process"].some((key) => shared.settings.has(key)))
      throw invalidAt(file.path, shared.line + 1, "[DEFAULT] passes its credentials to every profile. Rename it.");
    const profileOf = (name: string): string | undefined => (file === credentials ? name : profileInConfig(name));
    return {
      file,
      lines,
      profiles: sections.map((section): Profile => ({ ...section, profile: profileOf(section.name) })),
    };
  });
  for (const { file, lines, profiles } of files) {
    for (const [at, line] of lines.entries())
      if (COMMENTED_OUT.test(line)) plan.left.push(located(file.path, at + 1, "a comment seems to hold a key"));
    for (const section of profiles.filter(hasKeys)) {
      const { profile, settings } = section;
      const label = located(file.path, section.line + 1, `[${section.name}]`);
      const args = ["credential", "aws", "--profile", profile ?? "", ...flags];
      const command = commandLine([PROGRAM, ...args]);
      const whole = files.flatMap((each) => each.profiles).filter((other) => other.profile === profile);
      const reason = profile === undefined ? "this section is not a profile" : whyKept(section, whole, command);
      if (reason !== undefined || profile === undefined) {
        plan.left.push(`${label}: ${reason}`);
        continue;
      }
      const [AccessKeyId, SecretAccessKey, token, oldToken] = KEYS.map((key) => settings.get(key)?.value || undefined);
      const SessionToken = token ?? oldToken;
      const values = {
        "access-key-id": AccessKeyId,
        "secret-access-key": SecretAccessKey,
        "session-token": SessionToken,
      };
      const accepts = isJson({ Version: 1, AccessKeyId, SecretAccessKey, SessionToken });
      plan.moves.push(fixedMove(label, prefixOf("aws", profile), values, { args, accepts }));

      const places = KEYS.flatMap((key) => settings.get(key)?.line ?? []).sort((a, b) => a - b);
      const kept = whole.some((each) => each.settings.has("credential_process")) ? undefined : places[0];
      for (const at of places)
        lines[at] = at === kept ? (lines[at] ?? "").replace(/\S.*/, () => `credential_process = ${command}`) : "";
    }
    const text = lines.join("");
    if (text !== file.text) plan.edits.push({ file, text, summary: "replace those keys with a credential_process" });
  }
  return plan;
}
