import type { Command, Option } from "commander";
import { listEnvironments } from "../../../project/locate.js";
import { homeFolder } from "../../../system/folders.js";
import { CHARSETS } from "../../../vault/secrets/random.js";
import { Context } from "../context/context.js";
import { flagOf, follow, nextArgument, type Position } from "./position.js";
import { splitWords } from "./words.js";

/** What the shell should offer: these words, each with a description, or files or programs of its own finding. */
export interface Suggestions {
  kind: "words" | "files" | "programs";
  words: [word: string, about?: string][];
}

const FILE_LIKE = /^(file|path|template|folder|dir|key)s?$/;

function offer(words: readonly string[], kind: Suggestions["kind"] = "words"): Suggestions {
  return { kind, words: words.map((word) => [word]) };
}

/** Names need no key, so nothing here can prompt. The daemon is asked only where the socket may be a grant. */
async function secretNames({ flags }: Position): Promise<string[]> {
  const file = (flags.get("--file") ?? []).map((path) => path.replace(/^(~|\$HOME)(?=\/)/, homeFolder));
  const chosen = { file, env: flags.get("--env") ?? [], global: flags.has("--global") };
  const context = new Context({ ...chosen, input: false, daemon: Boolean(process.env.ENV_VAULT_SOCK) }, "completion");
  try {
    const lists = await Promise.all((await context.layers()).map((layer) => layer.call("list", {})));
    return [...new Set(lists.flatMap(({ secrets }) => secrets.map(({ name }) => name)))];
  } catch {
    // An error would land in the middle of the line being typed. The command itself will report it.
    return [];
  } finally {
    await context.close();
  }
}

async function optionValues(at: Position, option: Option, typed: string): Promise<Suggestions> {
  const placeholder = /<(\w+)/.exec(option.flags)?.[1] ?? "";
  if (option.argChoices) return offer(option.argChoices);
  if (option.long?.endsWith("-env")) return offer(listEnvironments());
  if (option.long === "--charset") return offer(Object.keys(CHARSETS));
  if (placeholder !== "names") return offer([], FILE_LIKE.test(placeholder) ? "files" : "words");
  const earlier = typed.slice(0, typed.lastIndexOf(",") + 1);
  const listed = earlier.split(",");
  return offer((await secretNames(at)).filter((name) => !listed.includes(name)).map((name) => earlier + name));
}

async function operands(at: Position): Promise<Suggestions> {
  const { command } = at;
  const help = command.createHelp();
  if (command.commands.length > 0 && at.operands.length === 0) {
    const words = help
      .visibleCommands(command)
      .map((each): [string, string] => [each.name(), help.subcommandDescription(each)]);
    return { kind: "words", words };
  }
  const argument = nextArgument(at);
  const name = argument?.name() ?? "";
  if (argument?.argChoices) return offer(argument.argChoices);
  if (name === "command") return offer([], at.operands.length === 0 ? "programs" : "files");
  if (name === "other") return offer(listEnvironments(), "files");
  // Below the top level, a name is that of a grant or a recipient.
  if (/^(names?|old|pattern)$/.test(name) && !command.parent?.parent)
    return offer((await secretNames(at)).filter((secret) => !at.operands.includes(secret)));
  return offer([], FILE_LIKE.test(name) ? "files" : "words");
}

async function candidates(at: Position, typed: string): Promise<Suggestions> {
  if (at.option) return optionValues(at, at.option, typed);
  if (at.flagsEnded || !typed.startsWith("-")) return operands(at);
  const { option, value } = flagOf(at.command, typed);
  if (option?.required && value !== undefined) {
    const { kind, words } = await optionValues(at, option, value);
    return { kind, words: words.map(([word]) => [typed.slice(0, typed.length - value.length) + word]) };
  }
  const flags = at.command.options.flatMap(({ long, description }): Suggestions["words"] =>
    long ? [[long, description]] : [],
  );
  return { kind: "words", words: [...flags, ["--help", "show how it is used"]] };
}

/** What may come next in `line`, a command line up to the cursor. */
export async function suggest(program: Command, line: string): Promise<Suggestions> {
  const words = splitWords(line).slice(1);
  const typed = words.pop() ?? "";
  const { kind, words: all } = await candidates(follow(program, words), typed);
  return { kind, words: all.filter(([word]) => word.startsWith(typed)) };
}
