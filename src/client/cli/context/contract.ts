// What the commands that use the example share.

import { statSync } from "node:fs";
import { VaultError } from "../../../base/errors.js";
import { plainly } from "../../../base/next-step.js";
import { listLayers, type Selected } from "../../../project/layers.js";
import { ownerOf } from "../../../project/local-layer.js";
import type { Caller } from "../../../protocol/methods.js";
import { whyNoVariable } from "../../../system/environment.js";
import { missingError, nearMiss } from "../../../vault/secrets/absent.js";
import { isGlob, listNames, matchesGlob, selector } from "../../../vault/secrets/names.js";
import { EXAMPLE, findExample, type Requirement, readExample } from "../../contract/example.js";
import { needsValue, violationsOf } from "../../contract/violations.js";
import { exampleOf } from "../../contract/write-example.js";
import { inputName, readInput } from "../terminal/input.js";
import { complain, count, notify, warn } from "../terminal/output.js";
import { writeOutput } from "../terminal/output-file.js";
import type { Context } from "./context.js";
import type { SelectionOptions } from "./selection.js";
import { isInherited, isKept, type VariableOptions } from "./variables.js";

/** Reads an example, and says what of it goes unused. */
export async function readRequirements(path: string): Promise<Requirement[]> {
  const { requirements, warnings } = await readExample(await readInput(path), inputName(path));
  warnings.forEach(warn);
  return requirements;
}

/** Like `findExample`, for a command that can do nothing without one. */
export function requireExample(vaults: readonly string[]): string {
  const path = findExample(vaults);
  if (path !== undefined) return path;
  const command = plainly(`export --format example -o ${EXAMPLE}`);
  throw new VaultError("INVALID", `There is no ${EXAMPLE} here or beside the vault. ${command} writes one.`);
}

/** For `run --check`: throws unless what the command would get, from the vault or by inheritance, meets the example. */
export async function enforceContract(
  layers: readonly Caller[],
  { values, proxied }: Pick<Selected, "values" | "proxied">,
  { prefix = "", override, only, asFile = [] }: VariableOptions & { asFile?: string[] },
): Promise<void> {
  const path = requireExample(layers.map(({ file }) => file));
  const requirements = await readRequirements(path);
  const given = (name: string): Uint8Array | undefined => {
    const variable = prefix + name;
    const inherited = isInherited(variable) ? Buffer.from(process.env[variable] ?? "") : undefined;
    const stored = values.get(name);
    const isPassed = stored && (asFile.includes(name) || whyNoVariable(variable, stored) === undefined);
    return isPassed && !isKept(name, { prefix, override }) ? stored : inherited;
  };
  const isSelected = selector(only);
  const unset = requirements.flatMap(({ name, required }) => (required && !given(name) ? name : []));
  const withheld = unset.length > 0 ? (await listLayers(layers)).filter(({ env }) => env === false) : [];
  const missing = unset.map((name) => {
    if (withheld.some((info) => info.name === name))
      return { name, problem: "is marked --no-env, so --only has to name it" };
    return { name, problem: isSelected(name) ? "would not be set" : "is left out by --only" };
  });
  const unseen = requirements.flatMap((each) => (proxied.has(each.name) && needsValue(each) ? each.name : []));
  if (unseen.length > 0)
    warn(`The command gets a placeholder, so --check has not seen the value of ${listNames(unseen)}.`);
  const violations = [
    ...missing,
    ...violationsOf(requirements, (name) => (proxied.has(name) ? undefined : given(name))),
  ];
  if (violations.length === 0) return;
  for (const { name, problem } of violations) complain(`${name} ${problem}.`);
  const names = violations.map(({ name }) => name);
  throw new VaultError("NOT_FOUND", `The command cannot start with these values, since ${path} is not met.`, { names });
}

/** The vault has no types to write again, so an example that has some is not ours to replace. */
async function refuseDecorated(path: string): Promise<void> {
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) return;
  const content = await readInput(path);
  if (/#\s*@(?:type|optional|required|defaultRequired)\b/.test(content.toString("latin1").replaceAll("\0", "")))
    throw new VaultError("INVALID", `${path} has decorators, which would be lost. Choose another output file.`);
}

/** For `export --format example`. An example is for everyone, so it has nothing of the local layers. It needs no key. */
export async function exportExample(
  context: Context,
  { only, prefix }: SelectionOptions,
  path?: string,
): Promise<void> {
  const shared: Caller[] = [];
  for (const choice of context.chosen.all) shared.push(await context.backend({ ...choice, local: false }));
  const listed = await listLayers(shared);
  const names = new Set(listed.map(({ name }) => name));
  const isSelected = selector(only);
  const personal = (await listLayers(await context.layers())).flatMap(({ name, layer = "" }) =>
    ownerOf(layer) !== undefined && !names.has(name) && isSelected(name) ? name : [],
  );
  if (personal.length > 0) warn(`Left out, as only in your local layer: ${listNames(personal)}.`);
  const absent = only?.filter((name) => !isGlob(name) && !names.has(name)) ?? [];
  if (absent[0])
    throw missingError(shared.map(({ file }) => file).join(" or "), absent, nearMiss(absent[0], [...names]));
  for (const glob of only?.filter(isGlob) ?? [])
    if (!listed.some(({ name }) => matchesGlob(glob, name))) warn(`Nothing matches ${glob}.`);

  const chosen = listed.filter(({ name }) => isSelected(name));
  const isFile = path !== undefined && path !== "-";
  if (isFile) await refuseDecorated(path);
  await writeOutput(path, exampleOf(chosen, prefix), { keyFiles: context.user.keyFiles });
  if (isFile) notify(`Wrote ${count(chosen.length, "name")} to ${path}`);
}
