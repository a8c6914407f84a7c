import { exists } from "../system/one-look.js";

const LOCAL = ".local";

/** Where the local layer of the vault at `path` is, or would be. */
export function localLayerOf(path: string): string {
  return path + LOCAL;
}

/** The vault whose local layer `path` is, if it is one. */
export function ownerOf(path: string): string | undefined {
  return path.endsWith(LOCAL) && exists(path.slice(0, -LOCAL.length)) ? path.slice(0, -LOCAL.length) : undefined;
}
