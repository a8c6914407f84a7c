import { EXIT_CODES } from "../../../base/errors.js";
import { commandsOn } from "../../../project/advice.js";
import { isTerminal } from "../../../system/streams.js";
import type { SecretInfo } from "../../../vault/info.js";
import { isGlob, matchesGlob } from "../../../vault/secrets/names.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { notify, printJson, printLines, printTable } from "../terminal/output.js";
import { describeExpiry, relativeTime } from "../terminal/time.js";

/** A glob has to match the whole text, and anything else only a part. Case is ignored. */
function matches(pattern: string, text: string): boolean {
  return isGlob(pattern)
    ? matchesGlob(pattern.toLowerCase(), text.toLowerCase())
    : text.toLowerCase().includes(pattern.toLowerCase());
}

async function list(
  context: Context,
  pattern: string | undefined,
  { json, long }: { json?: boolean; long?: boolean },
): Promise<void> {
  const vault = await context.vault();
  const wanted = ({ name, note }: SecretInfo): boolean =>
    pattern === undefined || matches(pattern, name) || (long === true && note !== undefined && matches(pattern, note));
  const secrets = (await vault.list()).filter(wanted);
  const names = secrets.map(({ name }) => name);
  if (json) printJson(long ? secrets : names);
  else if (secrets.length === 0 && isTerminal(1))
    notify(
      pattern === undefined
        ? `${vault.file} is empty. Add a secret with ${commandsOn(vault.file)("set NAME")}.`
        : "Nothing matches.",
    );
  else if (!long || secrets.length === 0) printLines(names);
  else {
    const rows = secrets.map((secret) => [
      secret.name,
      relativeTime(secret.updated),
      describeExpiry(secret),
      secret.note ?? "",
    ]);
    printTable([["NAME", "CHANGED", "EXPIRES", "NOTE"], ...rows]);
  }
}

async function has(context: Context, name: string): Promise<number> {
  return (await (await context.vault()).has(name)) ? 0 : EXIT_CODES.NOT_FOUND;
}

export const registerList: Register = (program) => {
  program
    .command("list")
    .alias("ls")
    .description("list names; works while locked")
    .argument("[pattern]", "part of a name, or a glob; with --long it also searches notes")
    .option("-l, --long", "show age, expiry and note")
    .option("--json", "print JSON: names, or with --long, objects")
    .action(action(list));
  program.command("has").description("exit 0 if a secret is there, 4 if not").argument("<name>").action(action(has));
};
