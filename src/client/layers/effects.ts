// What a write means for the other layers, and for the references in them. None of it needs a key.

import { dirname, isAbsolute, resolve } from "node:path";
import { ownerOf } from "../../project/local-layer.js";
import { stackOf } from "../../project/stack.js";
import type { Found, Stack } from "../../project/stack-reading.js";
import { findIn, selectIn } from "../../project/stack-reading.js";
import { loadStack } from "../../session/subject.js";
import type { Listing } from "../../vault/file/document.js";
import type { Source } from "../../vault/file/load.js";
import { documentOf, readExtends } from "../../vault/file/load.js";
import { findEntry, withEntries } from "../../vault/secrets/entries.js";
import { namesIn } from "../../vault/secrets/template.js";
import { projectVaults } from "../git/status.js";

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

/** What to tell whoever made the write that took the vault at `path` to format 2. */
export function format2Notice(path: string): string {
  return `${path} is now in format 2. Anyone who shares it needs this release of env-vault, or a later one.`;
}

/** The vaults that the one at `path` extends, in words. */
export function describeBases(path: string): string {
  const bases = readExtends(path).map((base) => resolve(dirname(path), base));
  return bases.join(" and ") || "nothing";
}
