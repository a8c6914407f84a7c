// Carries out a plan. Each step finds its work done or does it, so a migration can be run again after an interruption.

import { existsSync } from "node:fs";
import { hasCode, VaultError } from "../../base/errors.js";
import { Secret } from "../../base/secret.js";
import { commandsOn } from "../../project/advice.js";
import { recordedBase } from "../../project/stack.js";
import type { Caller, Params } from "../../protocol/methods.js";
import { newVaultId, writeNewVault } from "../../vault/file/create.js";
import { openDocument } from "../../vault/file/format.js";
import { readDocument, readExtends } from "../../vault/file/load.js";
import { randomKey } from "../../vault/keys/keys.js";
import { type Holder, holdersOf } from "../../vault/keys/slots.js";
import { listNames } from "../../vault/secrets/names.js";
import type { KeySources } from "../unlocking/key-sources.js";
import { createLocalLayerOf, wrapWithPlugins } from "../unlocking/plugin-wrapping.js";
import { obtainTrustedKey } from "../unlocking/trust.js";
import type { Move, Plan } from "./plan.js";

/** Opens the vault at `path`, with or without local layers. */
export type Open = (path: string, local?: boolean) => Promise<Caller>;

function writesOf({ items }: Move): Params<"import">["secrets"] {
  return items.map(({ name, text, isReference, isSetting, note }) => ({
    name,
    value: Secret.from(text),
    expand: isReference || undefined,
    secret: isSetting ? false : undefined,
    note,
  }));
}

function describeConflict({ file, owner, target }: Move, names: string[]): string {
  const remove = commandsOn(owner)(
    `delete ${file.isLocal ? "--local " : ""}${names.length > 5 ? "NAME..." : names.join(" ")}`,
  );
  return `${target} has other values than ${file.name} for ${listNames(names)}. To keep the vault's, take those lines out of the file; to take the file's, run ${remove}.`;
}

/** Stops if a vault has another value for a name than its file. */
export async function refuseConflicts({ moves }: Plan, open: Open): Promise<void> {
  const problems: string[] = [];
  for (const move of moves.filter(({ target }) => existsSync(target))) {
    const { conflicts } = await (await open(move.target)).call("import", { secrets: writesOf(move), dryRun: true });
    if (conflicts.length > 0) problems.push(describeConflict(move, conflicts));
  }
  if (problems.length > 0) throw new VaultError("FAILED", `Nothing was changed. ${problems.join(" ")}`);
}

/** Who holds the key of the vault at `path`. Only an authenticated file can say, and the daemon gives out no key. */
async function waysInto(path: string, sources: KeySources): Promise<Holder[]> {
  const document = readDocument(path);
  const key = await obtainTrustedKey(document, { path }, sources);
  const keys = key.consume(() => openDocument(document, key, path));
  try {
    return holdersOf({ document, keys, label: path });
  } finally {
    keys.destroy();
  }
}

/** Makes the environments that are missing, with the ways in that the base has. Gives their paths. */
export async function createEnvironments({ base, vaults }: Plan, sources: KeySources): Promise<string[]> {
  const missing = vaults.filter((path) => !existsSync(path));
  if (missing.length === 0) return [];
  const holders = await waysInto(base, sources).catch((error: unknown) => {
    if (!hasCode(error, "LOCKED") || error.reason === "cancelled") throw error;
    const need = `To give ${missing[0]} the same ways in, the passphrase or an identity of ${base} is needed, even while it is unlocked`;
    throw new VaultError("LOCKED", `${need}. Use a terminal, or set ENV_VAULT_PASSPHRASE.`);
  });
  for (const path of missing) {
    const key = randomKey();
    const header = { id: newVaultId(), options: { extends: recordedBase(path, base) } };
    await writeNewVault(path, header, key, holders, wrapWithPlugins(sources.pluginPrompt)).finally(() => key.wipe());
  }
  return missing;
}

/** Stores every file in its layer. The shared vaults must exist. */
export async function storeAll({ base, vaults, moves }: Plan, open: Open, sources: KeySources): Promise<void> {
  for (const path of vaults) {
    if (path !== base && readExtends(path).length === 0) await (await open(path)).call("extend", { base });
  }
  for (const move of moves) {
    if (!existsSync(move.target)) await createLocalLayerOf(await open(move.owner), sources.pluginPrompt);
    const vault = await open(move.target);
    const { conflicts, unchanged } = await vault.call("import", { secrets: writesOf(move) });
    if (conflicts.length > 0) throw new VaultError("FAILED", describeConflict(move, conflicts));
    const present = new Set(unchanged);
    const notes = move.items.flatMap(({ name, note }) =>
      note !== undefined && present.has(name) ? { name, note } : [],
    );
    if (notes.length > 0) await vault.call("setMany", { secrets: notes });
  }
}
