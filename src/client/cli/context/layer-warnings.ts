import { existsSync } from "node:fs";
import { basename, dirname, isAbsolute } from "node:path";
import { plainly } from "../../../base/next-step.js";
import { commandsOn } from "../../../project/advice.js";
import { localLayerOf, ownerOf } from "../../../project/local-layer.js";
import type { VaultChoice } from "../../../project/locate.js";
import { environmentOf, passedOver } from "../../../project/locate.js";
import { whyBroken } from "../../../project/references.js";
import { environmentsAbove, knownStackOf } from "../../../project/stack.js";
import { listIn } from "../../../project/stack-reading.js";
import { loadStack } from "../../../session/subject.js";
import { documentOf, isFormat1, readHeader } from "../../../vault/file/load.js";
import type { SecretInfo } from "../../../vault/info.js";
import { listNames } from "../../../vault/secrets/names.js";
import { projectVaults } from "../../git/status.js";
import { recallKey } from "../../unlocking/trust.js";
import { warn } from "../terminal/output.js";

function warnOfEnvironmentsAbove(path: string): void {
  for (const above of environmentsAbove(path, knownStackOf(path, false)))
    warn(`${path} does not extend ${above}. To take that in, run ${commandsOn(path)("extend default")}.`);
}

/** In a monorepo, warns where an environment lacks the package's own values, or the root's for that environment. */
export function warnOfUnusedLayers(choice: VaultChoice, path: string): void {
  if (!isAbsolute(path)) return;
  const nearer = passedOver(choice, path);
  if (nearer) {
    const advice = `To have both, run ${plainly(`init -e ${choice.env} --extends default`)} beside it`;
    warn(`-e ${choice.env} is ${path}, which leaves out ${nearer}. ${advice}.`);
  }
  warnOfEnvironmentsAbove(path);
}

/** Warns of each package whose environment of the same name was made before the new vault at `path`. */
export function warnOfPackagesWithout(path: string): void {
  if (environmentOf(basename(path)) === undefined) return;
  for (const other of projectVaults(dirname(path)))
    if (basename(other) === basename(path)) warnOfEnvironmentsAbove(other);
}

/** What the files list, read here, so that a write is one line in the audit log. */
function listed(path: string, local: boolean): Map<string, SecretInfo> {
  try {
    const stack = loadStack({ path, local }, (source) => ({ label: source.path, document: documentOf(source) }));
    return new Map(listIn(stack).map((info) => [info.name, info]));
  } catch {
    // The next read reports it.
    return new Map();
  }
}

function brokenIn(all: Map<string, SecretInfo>, names: readonly string[]): string[] {
  return names.flatMap((name) => (all.get(name)?.reference && whyBroken(name, (drawn) => all.get(drawn))) || []);
}

/** Warns of names just written that a local layer hides, or that do not resolve. Gives what the layers now list. */
export function warnAfterWrite({ file }: { file: string }, names: readonly string[]): Map<string, SecretInfo> {
  const local = localLayerOf(file);
  if (!existsSync(local) && ownerOf(file) === undefined && isFormat1(file)) return new Map();
  const all = listed(file, true);
  const hidden = names.filter((name) => all.get(name)?.layer === local);
  if (hidden.length > 0) warn(`${local} has its own ${listNames(hidden)}, which wins here.`);
  const below = names.flatMap((name) => (all.get(name)?.env === false ? [] : (all.get(name)?.hides ?? [])));
  for (const layer of new Set(below)) {
    const there = listed(layer, ownerOf(layer) !== undefined);
    const exposed = names.filter((name) => there.get(name)?.env === false && all.get(name)?.env !== false);
    if (exposed.length > 0)
      warn(
        `${layer} keeps ${listNames(exposed)} out of environments, but that does not hold for the new value. For that, add --no-env.`,
      );
  }
  const broken = brokenIn(all, names);
  for (const problem of broken.slice(0, 20)) warn(`Cannot be resolved yet: ${problem}.`);
  const drawsOnLocal = [...all.values()].some(({ layer = "" }) => ownerOf(layer) !== undefined);
  if (broken.length === 0 && drawsOnLocal && ownerOf(file) === undefined) {
    for (const problem of brokenIn(listed(file, false), names).slice(0, 20))
      warn(`Without your local layer, as for your teammates, it cannot be resolved: ${problem}.`);
  }
  return all;
}

/** Warns of those who can read what was just written, though a revert has taken them off the list. */
export function warnOfUnlistedHolders(path: string): void {
  try {
    const { warning } = recallKey(path, readHeader(path));
    if (warning) warn(warning);
  } catch {
    // The next read reports it.
  }
}
