import { type Command, InvalidArgumentError, Option } from "commander";
import { splitList } from "../../base/list.js";
import { checkPattern } from "../../vault/secrets/names.js";
import { Context } from "./context/context.js";
import type { GlobalOptions } from "./context/global-options.js";
import { showProgress } from "./terminal/progress.js";

/** Adds one command, or one family of them, to the program. */
export type Register = (program: Command) => void;

/** The subcommand that `word` names, if any. */
export function subcommand(command: Command, word: string): Command | undefined {
  return command.commands.find((each) => each.name() === word || each.aliases().includes(word));
}

function contextOf(command: Command): Context {
  const chain: Command[] = [];
  for (let link: Command | null = command; link; link = link.parent) chain.unshift(link);
  const levels = chain.map((link) => link.opts<Partial<GlobalOptions>>());
  const last = (key: "passphraseFile" | "identity" | "keyFile"): string | undefined =>
    levels.findLast((level) => level[key] !== undefined)?.[key];
  const options: GlobalOptions = {
    file: levels.flatMap((level) => level.file ?? []),
    env: levels.flatMap((level) => level.env ?? []),
    global: levels.some((level) => level.global),
    passphraseFile: last("passphraseFile"),
    identity: last("identity"),
    keyFile: last("keyFile"),
    input: levels.every((level) => level.input !== false),
    daemon: levels.every((level) => level.daemon !== false),
    local: chain.findLast((link) => link.getOptionValueSource("local") === "cli")?.opts().local,
  };
  return new Context(
    options,
    chain
      .slice(1)
      .map((link) => link.name())
      .join(" "),
  );
}

/** A handler for commander. `run` gets a context, the arguments and the options, and may give an exit code. */
export function action<Args extends unknown[]>(
  run: (context: Context, ...args: Args) => Promise<unknown> | unknown,
): (this: Command, ...args: unknown[]) => Promise<void> {
  return async function (this: Command, ...args) {
    const context = contextOf(this);
    showProgress();
    try {
      context.chosen.warnOfUnusedFlags();
      const code = await run(context, ...(args as Args));
      if (typeof code === "number") process.exitCode = code;
    } catch (error) {
      context.fail(error);
    } finally {
      await context.close();
    }
  };
}

/** Parses a comma-separated list of names and globs. The flag may be repeated. */
export function nameList(value: string, earlier: string[] = []): string[] {
  const names = splitList(value).filter(Boolean);
  // An empty variable in `--only "$NAMES"` must not mean everything.
  if (names.length === 0) throw new InvalidArgumentError("Give at least one name.");
  names.forEach(checkPattern);
  return [...earlier, ...names];
}

/** Parses a count or a version. */
export function positiveInteger(value: string): number {
  if (!/^[1-9]\d{0,14}$/.test(value)) throw new InvalidArgumentError("Give a whole number from 1 up.");
  return Number(value);
}

export function onlyOption(): Option {
  return new Option("--only <names>", "just these: a comma-separated list of names and globs").argParser(nameList);
}
