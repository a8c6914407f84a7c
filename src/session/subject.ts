import { throwAbout, VaultError } from "../base/errors.js";
import { localLayerOf } from "../project/local-layer.js";
import { stackOf } from "../project/stack.js";
import type { Found, Stack } from "../project/stack-reading.js";
import { findIn, namesByLayer, requireIn, selectIn, takenBy } from "../project/stack-reading.js";
import type { Reading } from "../protocol/methods/policy.js";
import type { Listing } from "../vault/file/document.js";
import type { Source } from "../vault/file/load.js";
import { basesIn } from "../vault/file/load.js";
import { findEntry } from "../vault/secrets/entries.js";
import { notFound, servableVersion } from "../vault/secrets/read.js";

/** The vault that a request is for. */
export type Subject = Source & {
  /** False leaves out local layers. */
  local?: boolean;
  /** The path by which it was found, which may be a link to it. */
  found?: string;
};

/** Narrows what a request can see. */
export type View = <Layer extends Listing>(stack: Stack<Layer>) => Stack<Layer>;

/** The layers of `subject`, each as `load` gives it. Content that was handed in has no files around it. */
export function loadStack<Layer extends Listing>(subject: Subject, load: (source: Source) => Layer): Stack<Layer> {
  const { path, content, local } = subject;
  if (content !== undefined) return { label: path, layers: [load(subject)] };
  const loaded = new Map<string, Layer>();
  const once = (layer: string): Layer => {
    try {
      if (!loaded.has(layer)) loaded.set(layer, load({ path: layer }));
      return loaded.get(layer) as Layer;
    } catch (error) {
      if (layer !== path) throwAbout(layer, error);
      throw error;
    }
  };
  return { label: path, layers: stackOf(path, local, (layer) => basesIn(once(layer).document)).map(once) };
}

/** The error for a name that has to be in the vault itself, which says so if a layer has it. */
export function notItsOwn(stack: Stack<Listing>, name: string): VaultError | undefined {
  const layer = findIn(stack, name)?.layer.label;
  const isOwn = stack.layers.some(({ label, document }) => label === stack.label && findEntry(document, name));
  if (layer === undefined || isOwn) return undefined;
  const flag = layer === localLayerOf(stack.label) ? "Add --local" : "Choose that vault";
  return new VaultError("NOT_FOUND", `${name} is not in ${stack.label} itself: it comes from ${layer}. ${flag}.`, {
    names: [name],
  });
}

/** The vault's own entry, with its history. A grant has whichever value wins, and no history. */
export function ownEntry<Layer extends Listing>(stack: Stack<Layer>, name: string): Found<Layer> {
  if (stack.limits) {
    const { layer, entry } = requireIn(stack, name);
    return { layer, entry: { ...entry, versions: [entry.versions[0]] } };
  }
  const layer = stack.layers.find(({ label }) => label === stack.label) as Layer;
  const entry = findEntry(layer.document, name);
  if (!entry) throw notItsOwn(stack, name) ?? notFound(layer, [name]);
  return { layer, entry };
}

/** The vault's own entry, with a past version in the place of the current one. */
export function pastEntry<Layer extends Listing>(stack: Stack<Layer>, name: string, version: number): Found<Layer> {
  const { layer, entry } = ownEntry(stack, name);
  return { layer, entry: { ...entry, versions: [servableVersion(entry, version)] } };
}

/** The names that a read decrypts, for each layer. It needs no key. */
export function namesRead<Layer extends Listing>(stack: Stack<Layer>, reading: Reading): Map<Layer, string[]> {
  const { only, version, unresolved } = reading;
  const found =
    version === undefined
      ? selectIn(stack, only).filter(takenBy(reading))
      : [pastEntry(stack, only?.[0] ?? "", version)];
  return namesByLayer(stack, found, !unresolved);
}
