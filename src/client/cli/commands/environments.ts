import { VaultError } from "../../../base/errors.js";
import { plainly } from "../../../base/next-step.js";
import { explain } from "../../../project/advice.js";
import { layerName } from "../../../project/layer-name.js";
import { BASE_ENVIRONMENT, listEnvironments, locateBase, locateVault, nearestVault } from "../../../project/locate.js";
import { knownStackOf, recordedBase, stackOf } from "../../../project/stack.js";
import { isAnyLocked } from "../../../protocol/events.js";
import { shorten } from "../../../system/path-text.js";
import { likelyVaultPath } from "../../../vault/file/path.js";
import { describeBases } from "../../layers/effects.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { notify, printJson, printTable } from "../terminal/output.js";

interface Environment {
  name: string;
  vault: string;
  /** Lowest first. */
  layers: string[];
  secrets?: number;
  locked?: boolean;
  problem?: string;
}

async function describe(context: Context, name: string): Promise<Environment> {
  const choice = { env: name, local: context.options.local };
  const vault = likelyVaultPath(locateVault(choice));
  try {
    const backend = await context.backend(choice);
    const { secrets } = await backend.call("list", {});
    const locked = isAnyLocked(await backend.call("status", {}));
    return { name, vault, layers: stackOf(vault, choice.local), secrets: secrets.length, locked };
  } catch (error) {
    return { name, vault, layers: knownStackOf(vault, choice.local), problem: explain(error, vault) };
  }
}

async function environments(context: Context, { json }: { json?: boolean }): Promise<void> {
  const names = [...new Set([...(nearestVault() ? [BASE_ENVIRONMENT] : []), ...listEnvironments()])];
  const all: Environment[] = [];
  for (const name of names) all.push(await describe(context, name));
  if (json) return printJson(all);
  if (all.length === 0) return notify(`There is no vault here or above. ${plainly("init")} makes one.`);
  const rows = all.map(({ name, layers, secrets, locked, problem }) => [
    name,
    layers.map(layerName).join(" < "),
    String(secrets ?? "-"),
    problem === undefined ? (locked ? "locked" : "unlocked") : shorten(problem),
  ]);
  printTable([["NAME", "LAYERS, LOWEST FIRST", "NAMES", "STATE"], ...rows]);
}

async function extend(context: Context, given: string | undefined, { none }: { none?: boolean }): Promise<void> {
  if ((given === undefined) === !none)
    throw new VaultError("INVALID", "Name the base, such as default, or pass --none.");
  const vault = await context.backend();
  const base = given === undefined ? null : locateBase(given, vault.file);
  // Checked here too, so that a slip costs no prompt.
  if (base !== null) recordedBase(vault.file, base);
  await vault.call("extend", { base });
  notify(`${vault.file} now extends ${describeBases(vault.file)}`);
}

export const registerEnvironments: Register = (program) => {
  program
    .command("environments")
    .alias("envs")
    .description("list the environments and their layers; works while locked")
    .option("--json", "print JSON")
    .action(action(environments));
  program
    .command("extend")
    .summary("choose the vault below this one")
    .description("Record the vault below this one. Its values apply wherever this one has none of that name.")
    .argument("[base]", "an environment's name, default, or the path of a vault or of its folder")
    .option("--none", "extend nothing")
    .action(action(extend));
};
