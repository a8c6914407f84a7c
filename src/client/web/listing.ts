import { createHash } from "node:crypto";
import { hasReason } from "../../base/errors.js";
import { wipeAll } from "../../base/secret.js";
import { utf8 } from "../../base/utf8.js";
import { whyBroken, withDrawnNames } from "../../project/references.js";
import type { VaultClient } from "../api/vault-client.js";
import type { Layer, Listed, Place } from "./contract.js";
import { layerAt } from "./places.js";

/** Settings travel with every list, so a longer one waits for a click. */
const MOST_PLAIN_BYTES = 4096;
/** Each failed read is a line in the audit log. */
const MOST_READS = 10;

/** A value as text. A NUL would not survive a text field or the clipboard, so it makes a value binary. */
export function textOf(bytes: Uint8Array): string | undefined {
  return bytes.includes(0) ? undefined : utf8(bytes);
}

/** For each name, the entries that its value may be made of, its own included. */
function partsIn<Info extends Pick<Listed, "name" | "reference">>(infos: Info[]): (name: string) => Info[] {
  const byName = new Map(infos.map((info) => [info.name, info]));
  return (name) =>
    [...withDrawnNames([name], (each) => byName.get(each)?.reference)].flatMap((each) => byName.get(each) ?? []);
}

/** What a vault's layers give together. It needs no key. */
export async function listing(client: VaultClient, place: Place): Promise<Listed[]> {
  const infos = await client.list();
  const byName = new Map(infos.map((info) => [info.name, info]));
  const partsOf = partsIn(infos);
  const layers = new Map<string, Layer>();
  const layerOf = (path: string): Layer => {
    const layer = layers.get(path) ?? layerAt(place, path);
    layers.set(path, layer);
    return layer;
  };
  return infos.map(({ layer = place.id, hides = [], ...info }) => {
    const listed = { ...info, layer: layerOf(layer), hides: hides.map(layerOf), stamp: info.revision };
    if (!info.reference) return listed;
    const parts = partsOf(info.name).map(({ revision, expired }) => [revision, expired]);
    const stamp = createHash("sha256").update(parts.join()).digest("base64");
    return { ...listed, stamp, broken: whyBroken(info.name, (name) => byName.get(name)) };
  });
}

/** A read that nobody clicked for is passive: it postpones no relock, and fails rather than ask for confirmation. */
async function readSettings(client: VaultClient, only: string[], reads = 1): Promise<Map<string, string | undefined>> {
  if (only.length === 0 || reads > MOST_READS) return new Map();
  try {
    const { secrets } = await client.call("getMany", { only, passive: true });
    const plain = secrets.filter(({ secret, value }) => secret === false && value.bytes.length <= MOST_PLAIN_BYTES);
    const texts = new Map(plain.map(({ name, value }) => [name, textOf(value.bytes)]));
    wipeAll(secrets);
    return texts;
  } catch (error) {
    // Whatever is left out stays masked, and a click on it gives the cause.
    if (!hasReason(error, "broken-reference")) return new Map();
    const rest = only.filter((name) => name !== error.names[0]);
    return readSettings(client, rest, reads + 1);
  }
}

/** `secrets` with the values of its settings. One that may draw on a secret is not even read. */
export async function withSettings(client: VaultClient, secrets: Listed[]): Promise<Listed[]> {
  const partsOf = partsIn(secrets);
  const only = secrets
    .filter(({ secret, expired, broken }) => secret === false && !expired && !broken)
    .flatMap(({ name }) => (partsOf(name).every(({ secret }) => secret === false) ? name : []));
  const texts = await readSettings(client, only);
  return secrets.map((listed) => ({ ...listed, plain: texts.get(listed.name) }));
}
