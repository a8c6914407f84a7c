import type { Caller } from "../protocol/methods.js";
import type { ExpiredSecret } from "../vault/info.js";
import { expiredError, missingError } from "../vault/secrets/absent.js";

/** What names and globs select from one vault or from layers of them. */
export interface Selected {
  /** Sorted by name. */
  values: Map<string, Uint8Array>;
  expired: ExpiredSecret[];
  /** Plain names that no layer has. */
  missing: string[];
  suggestion: string | undefined;
  /** What messages call the layers. */
  label: string;
  /** The file of the layer that wins. */
  top: string;
}

/** Reads each layer in turn; the later wins. An expired secret wins too: falling back to a base value would hide it. */
export async function selectLayers(layers: readonly Caller[], only?: readonly string[]): Promise<Selected> {
  let values = new Map<string, Uint8Array>();
  const expired = new Map<string, ExpiredSecret>();
  const suggestions = new Map<string | undefined, string>();
  let missing = [...new Set(only)];
  for (const layer of layers) {
    const reply = await layer.call("getMany", { only: only && [...only] });
    for (const { name, value } of reply.secrets) {
      values.get(name)?.fill(0);
      values.set(name, value.bytes);
      expired.delete(name);
    }
    for (const secret of reply.expired) {
      values.get(secret.name)?.fill(0);
      values.delete(secret.name);
      expired.set(secret.name, secret);
    }
    const lacking = new Set(reply.missing);
    missing = missing.filter((name) => lacking.has(name));
    if (reply.suggestion) suggestions.set(reply.missing[0], reply.suggestion);
  }
  if (layers.length > 1) values = new Map([...values].sort(([a], [b]) => (a < b ? -1 : 1)));
  const label = layers.map((layer) => layer.file).join(" or ");
  const top = layers.at(-1)?.file ?? "";
  return { values, expired: [...expired.values()], missing, suggestion: suggestions.get(missing[0]), label, top };
}

/** Like {@link selectLayers}, but a plain name that is missing or has expired is an error. */
export async function selectStrictly(layers: readonly Caller[], only?: readonly string[]): Promise<Selected> {
  const selected = await selectLayers(layers, only);
  if (selected.missing.length > 0) throw missingError(selected.label, selected.missing, selected.suggestion);
  const named = selected.expired.filter(({ name }) => only?.includes(name));
  if (named.length > 0) throw expiredError(named);
  return selected;
}
