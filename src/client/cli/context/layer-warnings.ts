import { existsSync } from "node:fs";
import { localLayerOf } from "../../../project/local-layer.js";
import { whyBroken } from "../../../project/references.js";
import type { SecretInfo } from "../../../vault/info.js";
import { listNames } from "../../../vault/secrets/names.js";
import type { VaultClient } from "../../api/vault-client.js";
import { warn } from "../terminal/output.js";

function byName(infos: SecretInfo[]): Map<string, SecretInfo> {
  return new Map(infos.map((info) => [info.name, info]));
}

/** Warns of names just written that a local layer hides, and of references among them that do not resolve. */
export async function warnAfterWrite(
  vault: VaultClient,
  names: readonly string[],
  mayBeReferences = true,
): Promise<void> {
  if (!mayBeReferences && !existsSync(localLayerOf(vault.file))) return;
  const written = new Set(names);
  const infos = await vault.list(names.length === 1 ? names : undefined).catch(() => []);
  const own = infos.filter(({ name }) => written.has(name));
  const hidden = own.flatMap(({ name, layer }) => (layer === localLayerOf(vault.file) ? name : []));
  if (hidden.length > 0) warn(`${localLayerOf(vault.file)} has its own ${listNames(hidden)}, which wins here.`);
  if (!own.some(({ reference }) => reference)) return;
  const all = byName(names.length === 1 ? await vault.list() : infos);
  const problems = own.flatMap(({ name }) => whyBroken(name, (drawn) => all.get(drawn)) ?? []);
  for (const problem of problems.slice(0, 20)) warn(`Cannot be resolved yet: ${problem}.`);
}
