import { exists, isThere } from "../system/one-look.js";

const LOCAL = ".local";

/** Where the local layer of the vault at `path` is, or would be. */
export function localLayerOf(path: string): string {
  return path + LOCAL;
}

/** Whether the vault at `path` has a local layer. A link that leads nowhere is one too, which cannot be read. */
export function hasLocalLayer(path: string): boolean {
  return isThere(localLayerOf(path));
}

/** The vault whose local layer `path` is, if it is one. */
export function ownerOf(path: string): string | undefined {
  return path.endsWith(LOCAL) && exists(path.slice(0, -LOCAL.length)) ? path.slice(0, -LOCAL.length) : undefined;
}
