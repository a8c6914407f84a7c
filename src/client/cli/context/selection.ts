import { throwAbout, VaultError } from "../../../base/errors.js";
import { plainly } from "../../../base/next-step.js";
import type { Manner, Selected } from "../../../project/layers.js";
import { selectStrictly } from "../../../project/layers.js";
import type { VaultChoice } from "../../../project/locate.js";
import { fallsBackInRepository } from "../../../project/locate.js";
import type { Caller } from "../../../protocol/methods.js";
import { describeExpired } from "../../../vault/secrets/absent.js";
import { isGlob, isName, matchesGlob } from "../../../vault/secrets/names.js";
import { warn } from "../terminal/output.js";

/** The flags by which `run` and `export` choose and name secrets. */
export interface SelectionOptions {
  only?: string[];
  prefix?: string;
}

export function checkPrefix(prefix = ""): string {
  if (prefix === "" || isName(prefix)) return prefix;
  throw new VaultError("INVALID", "--prefix must be the start of a name, such as APP_.");
}

/** The values to hand on. Says what it leaves out. */
export async function selectValues(
  layers: readonly Caller[],
  only?: readonly string[],
  manner: Manner = {},
): Promise<Selected> {
  const selected = await selectStrictly(layers, only, manner).catch((error: unknown) =>
    throwAbout(layers.at(-1)?.file ?? "", error),
  );
  const { values, expired } = selected;
  if (expired.length > 0) warn(`Left out: ${describeExpired(expired)}.`);
  for (const glob of only?.filter(isGlob) ?? []) {
    if (![...values.keys()].some((name) => matchesGlob(glob, name))) warn(`Nothing matches ${glob}.`);
  }
  return selected;
}

/** A secret that cannot be handed on is an error if it was asked for by name, and otherwise a warning. */
export function skip(name: string, reason: string, only: readonly string[] | undefined): void {
  if (only?.includes(name)) throw new VaultError("INVALID", `Cannot pass on ${name}: ${reason}.`, { names: [name] });
  warn(`Skipped ${name}: ${reason}.`);
}

export function warnOfFallback(choice: VaultChoice, path: string): void {
  if (!fallsBackInRepository(choice, path)) return;
  warn(`This repository has no vault, so your personal one is used. Pass -g to say so, or run ${plainly("init")}.`);
}
