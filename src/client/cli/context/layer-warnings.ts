// What a write means for the other layers, and for the references in them. None of it needs a key.
import { existsSync } from "node:fs";

import { dirname, isAbsolute } from "node:path";
import { localLayerOf, ownerOf } from "../../../project/local-layer.js";
import { whyBroken } from "../../../project/references.js";
import { stackOf } from "../../../project/stack.js";
import type { Found, Stack } from "../../../project/stack-reading.js";
import { findIn, selectIn } from "../../../project/stack-reading.js";
import { loadStack } from "../../../session/subject.js";
import type { Listing } from "../../../vault/file/document.js";
import type { Source } from "../../../vault/file/load.js";
import { documentOf } from "../../../vault/file/load.js";
import type { SecretInfo } from "../../../vault/info.js";
import { findEntry, withEntries } from "../../../vault/secrets/entries.js";
import { listNames } from "../../../vault/secrets/names.js";
import { namesIn } from "../../../vault/secrets/template.js";
import type { VaultClient } from "../../api/vault-client.js";
import { projectVaults } from "../../git/status.js";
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

/** A vault that has some other vault among its layers. */
export interface Related {
  /** The top of its layers. */
  path: string;
  stack: Stack<Listing>;
}

/** The vault at `path`, and those of the project that extend it, each with its layers. */
export function relatedVaults(path: string): Related[] {
  const owner = ownerOf(path) ?? path;
  if (!isAbsolute(owner)) return [];
  const load = (source: Source): Listing => ({ label: source.path, document: documentOf(source) });
  return [...new Set([owner, ...projectVaults(dirname(owner))])].flatMap((top) => {
    try {
      return stackOf(top).includes(path) ? { path: top, stack: loadStack({ path: top }, load) } : [];
    } catch {
      // A vault that cannot be read is for its own commands to report.
      return [];
    }
  });
}

/** The references to `name` that are in force in a stack. */
export function referencesTo(stack: Stack<Listing>, name: string): Found<Listing>[] {
  return selectIn(stack).filter(({ entry }) => namesIn(entry.versions[0].reference).includes(name));
}

/** What deleting `names` from the vault at `path` does to references, and which values take their places. */
export function effectsOfDeleting(path: string, names: readonly string[]): string[] {
  const effects = new Set<string>();
  const gone = new Map(names.map((name) => [name, undefined]));
  for (const [index, related] of relatedVaults(path).entries()) {
    const without = (layer: Listing): Listing =>
      layer.label === path ? { ...layer, document: withEntries(layer.document, gone) } : layer;
    const stack = { ...related.stack, layers: related.stack.layers.map(without) };
    const own = related.stack.layers.find(({ label }) => label === path);
    for (const name of names.filter((each) => own && findEntry(own.document, each))) {
      const next = findIn(stack, name)?.layer.label;
      if (next !== undefined && index === 0) effects.add(`${name} still has a value in ${next}.`);
      for (const { layer, entry } of next === undefined ? referencesTo(stack, name) : []) {
        const fate = entry.versions[0].reference?.includes(name)
          ? "cannot be read without it"
          : "falls back on its default";
        effects.add(`${entry.name} in ${layer.label} refers to ${name}, and ${fate}.`);
      }
    }
  }
  return [...effects];
}
