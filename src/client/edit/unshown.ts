import { commandsOn } from "../../project/advice.js";
import { localLayerOf, ownerOf } from "../../project/local-layer.js";
import type { SecretInfo } from "../../vault/info.js";
import { nearMiss } from "../../vault/secrets/absent.js";
import { listNames } from "../../vault/secrets/names.js";

/** What an edit of `file`, or of `name` in it, does not show. `listed` is what all of its layers give together. */
export function describeUnshown(file: string, listed: readonly SecretInfo[], name?: string): string[] {
  const concerned = listed.filter((info) => name === undefined || info.name === name);
  if (name !== undefined && concerned.length === 0) {
    const near = nearMiss(
      name,
      listed.map((info) => info.name),
    );
    return [`${name} is not in ${file} yet${near ? `, though ${near} is` : ""}.`];
  }
  const layers = new Set(concerned.flatMap(({ layer = file }) => (layer === file ? [] : layer)));
  return [...layers].map((layer) => {
    const names = listNames(concerned.flatMap((info) => (info.layer === layer ? info.name : [])));
    const owner = ownerOf(layer);
    const command = commandsOn(owner ?? layer)(owner ? "edit --local" : "edit");
    const wins = layer === localLayerOf(file) ? ", which wins over this file" : "";
    return `Not shown: ${names} from ${layer}${wins}. For that, run ${command}.`;
  });
}
