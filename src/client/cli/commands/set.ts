import { Option } from "commander";
import { parseDuration } from "../../../base/duration.js";
import { hasReason, VaultError } from "../../../base/errors.js";
import { printable } from "../../../base/printable.js";
import { utf8 } from "../../../base/utf8.js";
import { commandsOn } from "../../../project/advice.js";
import { isTerminal } from "../../../system/streams.js";
import { readUserFile } from "../../../system/user-file.js";
import { MAX_VALUE_BYTES } from "../../../vault/limits.js";
import { normalHosts, splitHosts } from "../../../vault/secrets/hosts.js";
import { checkName, isName } from "../../../vault/secrets/names.js";
import { CHARSETS } from "../../../vault/secrets/random.js";
import type { GenerateOptions, SetOptions } from "../../api/public-types.js";
import type { VaultClient } from "../../api/vault-client.js";
import { action, positiveInteger, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { localOption } from "../context/global-options.js";
import { warnAfterWrite } from "../context/layer-warnings.js";
import { readStdin } from "../terminal/input.js";
import { count, notify, warn } from "../terminal/output.js";
import { askValue } from "../terminal/prompts.js";

interface MarkFlags {
  hosts?: readonly string[];
  noHosts?: boolean;
  noEnv?: boolean;
  inEnv?: boolean;
}

interface SetFlags extends SetOptions, MarkFlags {
  notSecret?: boolean;
  raw?: boolean;
  fromFile?: string;
  keepValue?: boolean;
}

/** `echo` ends its one line, and means only the line. Anything longer is a file, and is kept as it is. */
function withoutLoneLineEnd(input: Buffer): Buffer {
  const isOneLine = input.length > 0 && input.indexOf(0x0a) === input.length - 1;
  return isOneLine ? input.subarray(0, input.at(-2) === 0x0d ? -2 : -1) : input;
}

async function readValue(context: Context, name: string, vault: string, { raw, fromFile }: SetFlags): Promise<Buffer> {
  const what = `The value of ${name}`;
  if (fromFile !== undefined)
    return fromFile === "-" ? readStdin(MAX_VALUE_BYTES, what) : readUserFile(fromFile, MAX_VALUE_BYTES, what);
  if (!isTerminal(0)) {
    const input = await readStdin(MAX_VALUE_BYTES + 2, what);
    return raw ? input : withoutLoneLineEnd(input);
  }
  if (!context.user.interactive)
    throw new VaultError("INVALID", `No value for ${name}. Pipe it in, or use --from-file.`);
  notify(`Setting ${name} in ${vault}`);
  const value = await askValue("Enter value (hidden):");
  const lines = value.toString().trimEnd().split("\n").length;
  if (lines > 1) notify(`Read ${count(lines, "line")}.`);
  return value;
}

/** An editor ends the last line, and a token with a line end is refused by whatever it is sent to. */
function warnOfLineEnd(name: string, value: Buffer): void {
  if (withoutLoneLineEnd(value).length === value.length || utf8(value) === undefined) return;
  const ways = "To drop it, give the file on stdin in place of --from-file. To keep it with no warning, add --raw";
  warn(`${name} is a single line, and was stored with its final newline. ${ways}.`);
}

/** A password may hold anything, so only the name of another secret is taken for a sign that a reference was meant. */
async function warnOfUnexpanded(
  vault: VaultClient,
  name: string,
  value: string | Buffer,
  expand = false,
): Promise<void> {
  const spelling = expand ? /(?<!\$)\$([A-Za-z_]\w{0,255})/g : /\$\{(\w{1,256})[}|:=]/g;
  const candidates = [...String(value).matchAll(spelling)].map(([, inner = ""]) => inner);
  if (candidates.length === 0) return;
  const present = new Set((await vault.list()).map((info) => info.name));
  const meant = candidates.find((inner) => present.has(inner));
  if (!meant) return;
  const [typed, remedy] = expand ? [`$${meant}`, `write \${${meant}}`] : [`\${${meant}}`, "add --expand"];
  warn(`${name} was stored with ${typed} in it as typed. To have that filled in, ${remedy}.`);
}

/** Commander's `env` is the environment that `-e` chooses. */
function marksOf({ noEnv, inEnv, hosts, noHosts }: MarkFlags): Pick<SetOptions, "env" | "hosts"> {
  // An unset variable in a script must not take the hosts away.
  if (hosts?.length === 0) throw new VaultError("INVALID", "--hosts is empty. To take them away, use --no-hosts.");
  return { env: noEnv ? false : inEnv, hosts: noHosts ? [] : hosts && normalHosts(hosts) };
}

async function set(context: Context, name: string, argument: string | undefined, given: SetFlags): Promise<void> {
  const flags = { ...given, secret: given.notSecret ? false : given.secret, ...marksOf(given) };
  if (name.includes("=") && isName(name.split("=")[0] ?? "")) {
    throw new VaultError(
      "INVALID",
      "set takes a name, not NAME=value. Give the name alone, to be asked for the value.",
    );
  }
  checkName(name);
  if (flags.keepValue && (flags.ttl ?? flags.note ?? flags.secret ?? flags.env ?? flags.hosts) === undefined)
    throw new VaultError(
      "INVALID",
      "--keep-value has nothing to change. Add --ttl or --note, or a mark such as --not-secret.",
    );
  if (flags.ttl !== undefined) parseDuration(flags.ttl, "--ttl");
  if (argument !== undefined && (flags.fromFile !== undefined || flags.keepValue)) {
    throw new VaultError("INVALID", "Give the value in one way only.");
  }
  // Node has replaced each byte that was not UTF-8 by now, so the value is no longer what was passed.
  if (argument?.includes("\ufffd"))
    throw new VaultError("INVALID", "The value is not UTF-8 text. Pipe it in with --raw.");
  const vault = await context.unlockedVault("set", [name], await context.target({ create: !flags.keepValue }));
  if (flags.keepValue) await vault.annotate(name, flags);
  else {
    const value = argument ?? (await readValue(context, name, vault.file, flags));
    await vault.set(name, value, flags);
    await warnOfUnexpanded(vault, name, value, flags.expand);
    if (flags.fromFile !== undefined && !flags.raw) warnOfLineEnd(name, Buffer.from(value));
    // A command that failed before the pipe leaves nothing to read, and neither does Enter at the prompt.
    if (argument === undefined && value.length === 0)
      warn(
        `The value of ${name} is empty. If it had one, ${commandsOn(vault.file)(`rollback ${name}`)} brings that back.`,
      );
  }
  // A setting is no secret, and neither is a template.
  if (argument !== undefined && flags.secret !== false && !flags.expand)
    warn("A value on the command line stays in your shell history. Leave it out to be prompted.");
  notify(`Saved ${name}`);
  const now = warnAfterWrite(vault, [name]).get(name);
  if (now?.secret === false && flags.secret === undefined && !flags.keepValue)
    notify(`${name} is still a setting, and is not masked. --secret takes that mark away.`);
  if (now?.env === false && flags.env === undefined && !flags.keepValue)
    notify(`${name} still stays out of environments. --in-env takes that mark away.`);
  const hosts = now?.hosts?.join(", ");
  if (hosts && given.noHosts) warn(`${name} still has hosts, from another layer: ${hosts}.`);
  else if (hosts && !flags.hosts && !flags.keepValue) notify(`${name} is still for ${printable(hosts)}.`);
}

async function generate(context: Context, name: string, flags: GenerateOptions & MarkFlags): Promise<void> {
  const marks = marksOf(flags);
  const vault = await context.vault(await context.target({ create: true }));
  await vault.generate(name, { ...flags, ...marks }).catch((error: unknown) => {
    if (!hasReason(error, "exists")) throw error;
    throw new VaultError("INVALID", `${name} already has a value. Pass --overwrite to replace it.`);
  });
  notify(`Generated ${name}`);
  warnAfterWrite(vault, [name]);
}

const ttlOption = (): Option => new Option("--ttl <duration>", "stop serving it after this long, such as 90d");
const noteOption = (): Option => new Option("--note <text>", "a note, which is readable without the key");
// Left as it is, commander would take this for the opposite of --env.
const noEnvOption = (): Option =>
  Object.assign(new Option("--no-env", "keep it out of run, export and the shell, unless it is named"), {
    negate: false,
  });
const hostsOption = (): Option =>
  new Option("--hosts <hosts>", "where run --proxy may send it, such as api.example.com,*.example.org:8443").argParser(
    (text, earlier: string[] = []) => [...earlier, ...splitHosts(text)],
  );
const noHostsOption = (): Option =>
  Object.assign(new Option("--no-hosts", "take its hosts away").conflicts("hosts"), { negate: false });

export const registerSet: Register = (program) => {
  program
    .command("set")
    .summary("store a secret, from a hidden prompt or stdin")
    .description(
      "Store a secret, from a hidden prompt or stdin. A single line loses its line end; several are kept exactly.",
    )
    .argument("<name>")
    .argument("[value]", "the value, which your shell's history will keep")
    .option("--raw", "keep stdin exactly, line end included")
    .option("--from-file <path>", "store this file's exact bytes")
    .addOption(ttlOption())
    .addOption(noteOption())
    .option("--expand", "store a reference, in which ${NAME} is filled in on reading")
    .addOption(new Option("--not-secret", "mark a setting, such as a port, which is not masked").conflicts("secret"))
    .option("--secret", "take that mark away")
    .addOption(noEnvOption().conflicts("inEnv"))
    .option("--in-env", "take that mark away")
    .addOption(hostsOption())
    .addOption(noHostsOption())
    .addOption(localOption())
    .addOption(
      new Option("--keep-value", "change only the expiry, the note or the marks").conflicts([
        "fromFile",
        "raw",
        "expand",
      ]),
    )
    // What looks like an unknown option or a surplus argument here may well be the value.
    .configureOutput({
      outputError: (text, write) =>
        write(
          /unknown option|too many/.test(text)
            ? "env-vault: set got an unknown option, or more than one value. Quote the value, after -- if it starts with a dash.\n"
            : text.replace(/^error:/, "env-vault:"),
        ),
    })
    .action(action(set));
};

export const registerGenerate: Register = (program) => {
  program
    .command("generate")
    .description("store a random value without printing it")
    .argument("<name>")
    .option("--length <n>", "characters (default: 32)", positiveInteger)
    .option("--charset <name>", `${Object.keys(CHARSETS).join(", ")}, or chars:LIST (default: alnum)`)
    .option("--overwrite", "replace a secret of that name")
    .addOption(ttlOption())
    .addOption(noteOption())
    .addOption(noEnvOption())
    .addOption(hostsOption())
    .addOption(localOption())
    .action(action(generate));
};
