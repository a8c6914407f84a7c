// The files that one vault stands for. Lowest first: its base, the base's local layer, itself, its local layer.

import { basename, dirname, isAbsolute, join, relative, resolve, sep } from "node:path";
import { VaultError } from "../base/errors.js";
import { exists, statsOf } from "../system/one-look.js";
import { readDocument, readExtends } from "../vault/file/load.js";
import { likelyVaultPath, realVaultPath } from "../vault/file/path.js";
import { hasLocalLayer, localLayerOf, ownerOf } from "./local-layer.js";
import { environmentOf, PROJECT_VAULT } from "./locate.js";

const MAX_BASES = 16;

/** Nobody named a layer, so it must not be a file that another user left beside the vault. */
function checkLayerOwner(path: string, top: string): void {
  const uid = Number(statsOf(path)?.uid);
  if (uid === 0 || uid === (process.getuid?.() ?? uid) || uid === Number(statsOf(top)?.uid)) return;
  throw new VaultError("DENIED", `${path} belongs to another user, so it cannot be a layer of ${top}.`);
}

function findBase(path: string, recorded: string): string {
  const base = resolve(dirname(path), recorded);
  if (exists(base)) return realVaultPath(base);
  throw new VaultError("NO_VAULT", `${path} extends ${base}, which does not exist.`, { next: "extend", vault: path });
}

/** The real paths of the layers of the vault at `path`. `extendsOf` reads what a vault records as its bases. */
export function stackOf(path: string, local = true, extendsOf: (path: string) => string[] = readExtends): string[] {
  const top = ownerOf(path) ?? path;
  const shared = new Set<string>();
  const add = (vault: string, chain: string[]): void => {
    for (const base of extendsOf(vault).map((recorded) => findBase(vault, recorded))) {
      if (chain.includes(base) || chain.length > MAX_BASES) {
        const problem = chain.includes(base) ? "extend each other" : `are more than ${MAX_BASES} deep`;
        const details = { next: "extend", vault } as const;
        throw new VaultError("INVALID", `These vaults ${problem}: ${[...chain, base].join(" -> ")}.`, details);
      }
      checkLayerOwner(base, top);
      if (!shared.has(base)) add(base, [...chain, base]);
    }
    shared.add(vault);
  };
  add(top, [top]);
  return [...shared].flatMap((vault) => {
    const layer = localLayerOf(vault);
    if (!(local || layer === path) || !hasLocalLayer(vault)) return [vault];
    if (!exists(layer))
      throw new VaultError(
        "NO_VAULT",
        `The local layer ${layer} is a link that leads to no file. Mend it, or remove it.`,
      );
    checkLayerOwner(layer, top);
    return [vault, layer];
  });
}

/** Like {@link stackOf}, where a file that cannot be read is for somebody else to report. */
export function knownStackOf(...args: Parameters<typeof stackOf>): string[] {
  try {
    return stackOf(...args);
  } catch {
    return [...new Set([ownerOf(args[0]) ?? args[0], args[0]])];
  }
}

/** For a package's environment at `path`: the same environment of each other folder whose `.env.vault` is in `layers`. */
export function environmentsAbove(path: string, layers: readonly string[]): string[] {
  const isElsewhere = (layer: string): boolean => dirname(layer) !== dirname(path) && basename(layer) === PROJECT_VAULT;
  return layers.filter(isElsewhere).flatMap((layer) => {
    const sibling = likelyVaultPath(join(dirname(layer), basename(path)));
    const isOther = environmentOf(basename(path)) !== undefined && sibling !== path && !layers.includes(sibling);
    return isOther && exists(sibling) && !knownStackOf(sibling, false).includes(path) ? sibling : [];
  });
}

/**
 * What the vault at `path` records in order to extend `base`. A package's production also gets the root's production.
 * That is recorded, and not looked for on reading, so that nobody can add a layer by pushing a file.
 */
export function recordedBase(path: string, base: string): string | string[] {
  const own = likelyVaultPath(path);
  const recorded = checkedBase(own, base);
  const above = environmentsAbove(own, stackOf(realVaultPath(base), false));
  return above.length === 0 ? recorded : [...above.map((other) => checkedBase(own, other)), recorded];
}

/** The way from `own` to `base`, which holds in any clone, on any system. */
function checkedBase(own: string, base: string): string {
  if (!isAbsolute(base)) throw new VaultError("INVALID", "The base must be the absolute path of a vault file.");
  const real = realVaultPath(base);
  if (ownerOf(own) ?? ownerOf(real))
    throw new VaultError("INVALID", "A local layer neither extends a vault nor is extended.");
  readDocument(real);
  if (stackOf(real, false).includes(own)) {
    throw new VaultError(
      "INVALID",
      real === own ? `${own} cannot extend itself.` : `${real} extends ${own}, so it cannot be its base.`,
    );
  }
  const recorded = relative(dirname(own), real);
  if (isAbsolute(recorded)) throw new VaultError("INVALID", `${real} is on another drive than ${own}.`);
  return recorded.replaceAll(sep, "/");
}
