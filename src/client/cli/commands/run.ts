import { resolve } from "node:path";
import { VaultError } from "../../../base/errors.js";
import { runLabel } from "../../../project/everyday.js";
import { type Selected, selectStrictly, toMask } from "../../../project/layers.js";
import { whyNoVariable } from "../../../system/environment.js";
import { undoHook } from "../../../system/hooked.js";
import { checkName } from "../../../vault/secrets/names.js";
import { type Exported, formatSecrets } from "../../formats/export.js";
import { endLike, runChild } from "../../run/child.js";
import { inheritedDescriptors } from "../../run/descriptors.js";
import { type Wrapper, wrap } from "../../run/launch.js";
import { checkMountPath } from "../../run/mount/place.js";
import { mounting } from "../../run/mount/serve.js";
import { runPlainly } from "../../run/plain.js";
import { redacting } from "../../run/redacted.js";
import { withValueFiles } from "../../run/scratch.js";
import { restoringModes } from "../../run/terminal/modes.js";
import { Changes } from "../../run/watch/changes.js";
import { type Reading, runWatched } from "../../run/watch/restart.js";
import { action, nameList, onlyOption, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { enforceContract } from "../context/contract.js";
import { Proxying } from "../context/proxying.js";
import { checkPrefix, selectValues, skip, warnOfFallback } from "../context/selection.js";
import { isKept, toVariables, type VariableOptions } from "../context/variables.js";
import { watchMessages } from "../context/watching.js";
import { warn } from "../terminal/output.js";

interface RunFlags extends VariableOptions {
  check?: boolean;
  redact?: boolean;
  asFile?: string[];
  watch?: boolean;
  mount?: string;
  proxy?: boolean;
  proxyStrict?: boolean;
}

/** Stands for a file's path until the file is made. */
const PATH_TO_COME = Buffer.from("(a path)");

/** The command's variables as a dotenv file. One that `--no-override` keeps has the value that it keeps. */
function dotenvOf(values: Selected["values"], variables: ReadonlyMap<string, string>, flags: RunFlags): Exported {
  const { prefix = "" } = flags;
  const texts = [...values.keys()].flatMap((name) => {
    const text = isKept(name, flags) ? process.env[prefix + name] : variables.get(prefix + name);
    return text === undefined ? [] : [[prefix + name, Buffer.from(text)] as const];
  });
  return formatSecrets(new Map(texts), "dotenv");
}

/** All that one start of the command needs. Under `--watch`, the running command is left alone if this throws. */
function prepare(
  selected: Selected,
  flags: RunFlags,
  proxying?: Proxying,
): { variables: Map<string, string>; wrappers: Wrapper[] } {
  const { values } = selected;
  const { asFile = [], prefix = "", mount } = flags;
  const files = [...values].filter(([name]) => asFile.includes(name) && !isKept(name, flags));
  const variables = toVariables(new Map([...values, ...files.map(([name]) => [name, PATH_TO_COME] as const)]), flags);
  const wrappers: Wrapper[] = [];
  if (flags.watch) wrappers.push(restoringModes);
  if (proxying) wrappers.push(proxying.wrapper(selected));
  if (files.length > 0) wrappers.push(withValueFiles(new Map(files.map(([name, value]) => [prefix + name, value]))));
  if (mount !== undefined) {
    const { skipped, warnings } = dotenvOf(values, variables, flags);
    for (const { name, reason } of skipped) skip(name.slice(prefix.length), `in ${mount}, ${reason}`, flags.only);
    warnings.forEach(warn);
    wrappers.push(mounting(resolve(mount), (final) => dotenvOf(values, final, flags).output, warn));
  }
  if (flags.redact) wrappers.push(redacting(toMask(selected), warn));
  return { variables, wrappers };
}

/** The values that reach the command in some way. A placeholder outlasts a new value, but a proxy keeps its hosts. */
function givenOf({ values, bound }: Selected, flags: RunFlags): Reading["given"] {
  const fits = (name: string, value: Uint8Array): boolean =>
    flags.asFile?.includes(name) || whyNoVariable((flags.prefix ?? "") + name, value) === undefined;
  return new Map([
    ...[...values].filter(([name, value]) => !isKept(name, flags) && fits(name, value)),
    ...bound.map(({ name, placeholder, hosts }) => [name, Buffer.from([placeholder, ...hosts].join())] as const),
  ]);
}

async function run(context: Context, command: string[], flags: RunFlags): Promise<number> {
  const { only, redact: parts, asFile = [], mount } = flags;
  if (!command[0]) throw new VaultError("INVALID", "The command is empty.");
  if (mount === "") throw new VaultError("INVALID", "--mount needs a path, such as .env.");
  checkPrefix(flags.prefix);
  asFile.forEach(checkName);
  if (mount !== undefined) checkMountPath(resolve(mount));
  undoHook();
  context.client = runLabel(command);
  // Naming the files' secrets makes a missing or expired one an error.
  const names = only ? [...only, ...asFile] : asFile.length > 0 ? ["*", ...asFile] : undefined;
  // Under --watch and --proxy our connections stay open, and could later be taken for the caller's descriptors.
  const descriptors = inheritedDescriptors();
  const layers = await context.layers();
  const changes = flags.watch ? new Changes(layers, context.chosen.all, context.options.local !== false) : undefined;
  const proxying = flags.proxy || flags.proxyStrict ? new Proxying(layers, flags) : undefined;
  const selected = await (proxying?.select({ parts }) ?? selectValues(layers, names, { parts }));
  warnOfFallback(context.chosen.all[0] ?? {}, selected.top);
  const check = async (latest: Selected): Promise<void> => {
    if (flags.check) await enforceContract(layers, latest, flags);
  };
  if (!changes) {
    await check(selected);
    // A proxy goes on asking the vaults.
    if (!proxying) await context.close();
    const { variables, wrappers } = prepare(selected, flags, proxying);
    if (wrappers.length === 0) return runPlainly(command, variables);
    return endLike(await wrap(wrappers, runChild)({ command, variables, descriptors }));
  }
  const readingOf = (latest: Selected): Reading => ({
    given: givenOf(latest, flags),
    async prepare() {
      await check(latest);
      const { variables, wrappers } = prepare(latest, flags, proxying);
      return (stop) => wrap(wrappers, runChild)({ command, variables, descriptors, stop });
    },
  });
  await changes.subscribe();
  const again = { parts, passive: true };
  const read = async (): Promise<Reading> =>
    readingOf(await (proxying?.select(again) ?? selectStrictly(layers, names, again)));
  const ending = await runWatched(readingOf(selected), { changes, read, ...watchMessages(layers) });
  await context.close();
  return endLike(ending);
}

export const registerRun: Register = (program) => {
  program
    .command("run")
    .alias("exec")
    .summary("run a command with the secrets in its environment")
    .description(
      "Run a command with the secrets in its environment. No shell comes between, and flags after the command's name are its own.",
    )
    .usage("[options] -- <command...>")
    .argument("<command...>")
    .addOption(onlyOption())
    .option("--prefix <text>", "put this before each variable's name")
    .option("--no-override", "keep variables that are set already")
    .option("--as-file <names>", "pass the path of a private temporary file in place of the value", nameList)
    .option("--check", "do not start unless the values meet .env.example")
    .option("--redact", "mask the values in the command's output")
    .option("--watch", "restart the command when a value that it was given changes")
    .option("--mount <path>", "also serve the values as a dotenv file, through a named pipe")
    .option("--proxy", "pass placeholders, and put the values into HTTPS requests to their hosts")
    .option("--proxy-strict", "like --proxy, and refuse requests to any other host")
    .passThroughOptions()
    .action(action(run));
};
