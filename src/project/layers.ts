import { Secret, wipeAll } from "../base/secret.js";
import type { Bound, Selection } from "../protocol/methods/selection.js";
import type { Caller, Params } from "../protocol/methods.js";
import type { ExpiredSecret, SecretInfo } from "../vault/info.js";
import { expiredError, missingError } from "../vault/secrets/absent.js";
import { isGlob } from "../vault/secrets/names.js";
import { namesIn } from "../vault/secrets/template.js";
import { localLayerOf } from "./local-layer.js";
import type { Stored } from "./references.js";
import { isProxied, Resolver } from "./references.js";

/** What names and globs select from one vault or from layers of them. */
export interface Selected {
  /** Sorted by name. */
  values: Map<string, Uint8Array>;
  /** Those of them that are not secret. */
  settings: Set<string>;
  /** If they were asked for, the secrets that references drew on. */
  parts: Map<string, Uint8Array>;
  /** If placeholders were asked for, the secrets whose placeholders are in the values. */
  bound: Bound[];
  /** The values that have a placeholder in them, and draw on no secret without hosts. */
  proxied: Set<string>;
  expired: ExpiredSecret[];
  /** Plain names that no layer has. */
  missing: string[];
  suggestion: string | undefined;
  /** What messages call the layers. */
  label: string;
  /** The file of the layer that wins. */
  top: string;
}

/** How to read. {@link Params} of `getMany` has the meaning of each. */
export type Manner = Omit<Params<"getMany">, "only">;

type Reply = Pick<Selection, "secrets" | "expired" | "missing" | "suggestion" | "parts" | "bound">;
type Item = Selection["secrets"][number] | Selection["expired"][number];

/** One read of each vault, as stored. It adds to `hosts`. A base that several extend counts once, below the first. */
async function readStored(
  vaults: readonly Caller[],
  only: readonly string[] | undefined,
  { all, passive, placeholders, host }: Manner,
  hosts: Map<string, string[]>,
): Promise<{ items: Map<string, Item>; unnamed: Set<string>; replies: Selection[] }> {
  const items = new Map<string, Item>();
  const unnamed = new Set<string>();
  const replies: Selection[] = [];
  for (const vault of vaults) {
    const manner = { all, passive, placeholders, host, unresolved: true };
    const reply = await vault.call("getMany", { only: only && [...only], ...manner });
    const below = new Set(replies.flatMap(({ layers = [] }) => layers));
    for (const item of [...reply.secrets, ...reply.expired]) {
      const isRepeat = isRepeated(item.layer, vault.file, below);
      wipeAll(isRepeat ? item : items.get(item.name));
      if (!isRepeat) items.set(item.name, item);
    }
    for (const { name } of reply.unnamed?.filter(({ layer }) => !isRepeated(layer, vault.file, below)) ?? []) {
      wipeAll(items.get(name));
      items.delete(name);
      unnamed.add(name);
    }
    for (const each of reply.bound ?? [])
      if (!isRepeated(each.layer, vault.file, below)) hosts.set(each.name, each.hosts);
    replies.push(reply);
  }
  return { items, unnamed, replies };
}

function isRepeated(layer: string | undefined, chosen: string, below: ReadonlySet<string>): boolean {
  return layer !== undefined && below.has(layer) && layer !== chosen && layer !== localLayerOf(chosen);
}

function storedIn(item: Item, hosts: string[] | undefined): Stored {
  if ("value" in item)
    return {
      open: () => item.value,
      isReference: item.reference !== undefined,
      isSetting: item.secret === false,
      hosts,
    };
  return { open: () => Secret.allocate(0), isReference: false, isSetting: false, expired: item.expires };
}

/** Vaults that were chosen side by side may have their keys in different processes, so their references resolve here. */
async function readSeveral(
  vaults: readonly Caller[],
  label: string,
  only: readonly string[] | undefined,
  manner: Manner,
): Promise<Reply> {
  const { unresolved } = manner;
  const hosts = new Map<string, string[]>();
  const { items, unnamed, replies } = await readStored(vaults, only, manner, hosts);
  const selected = [...items.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
  const missing = [...new Set(only)].filter((name) => !isGlob(name) && !items.has(name));
  const asked = new Set(items.keys());
  for (let fresh = selected; !unresolved && fresh.length > 0; ) {
    const names = new Set(fresh.flatMap((item) => ("value" in item ? namesIn(item.reference) : [])));
    const wanted = [...names].filter((name) => (only || unnamed.has(name)) && !asked.has(name) && asked.add(name));
    fresh = wanted.length > 0 ? [...(await readStored(vaults, wanted, manner, hosts)).items.values()] : [];
    for (const item of fresh) items.set(item.name, item);
  }
  const resolver = new Resolver(
    (name) => {
      const item = items.get(name);
      return item && storedIn(item, hosts.get(name));
    },
    label,
    manner,
  );
  const bound = new Set<Bound>();
  const secrets = selected.flatMap((item) => {
    if (!("value" in item)) return [];
    if (unresolved) return item;
    const resolved = resolver.resolve(item.name, storedIn(item, hosts.get(item.name)));
    for (const each of resolved.bound ?? []) bound.add(each);
    const secret = resolved.isSetting ? (false as const) : undefined;
    return { name: item.name, value: resolved.value, secret, proxied: isProxied(resolved) || undefined };
  });
  return {
    secrets,
    bound: [...bound],
    expired: selected.flatMap((item) => ("value" in item ? [] : { name: item.name, expires: item.expires })),
    missing,
    suggestion: replies.findLast((reply) => reply.suggestion && reply.missing[0] === missing[0])?.suggestion,
    parts: [...resolver.drawnOn].map(([name, value]) => ({ name, value })),
  };
}

/** Reads the chosen vaults; the later wins. An expired secret wins too: falling back to a base value would hide it. */
export async function selectLayers(
  vaults: readonly Caller[],
  only?: readonly string[],
  manner: Manner = {},
): Promise<Selected> {
  const label = vaults.map((vault) => vault.file).join(" or ");
  const [first] = vaults;
  const {
    secrets,
    parts = [],
    bound = [],
    expired,
    missing,
    suggestion,
  } = first && vaults.length === 1
    ? await first.call("getMany", { ...manner, only: only && [...only] })
    : await readSeveral(vaults, label, only, manner);
  const byName = (list: typeof parts): Map<string, Uint8Array> =>
    new Map(list.map(({ name, value }) => [name, value.bytes]));
  const settings = new Set(secrets.flatMap(({ name, secret }) => (secret === false ? name : [])));
  const top = vaults.at(-1)?.file ?? "";
  return {
    values: byName(secrets),
    settings,
    parts: byName(parts),
    bound: bound.filter((each): each is Bound => each.placeholder !== undefined),
    proxied: new Set(secrets.flatMap(({ name, proxied }) => (proxied ? name : []))),
    expired,
    missing,
    suggestion,
    label,
    top,
  };
}

/** What has to be masked in the output of a command that is given `values`. */
export function toMask({
  values,
  settings,
  parts,
}: Pick<Selected, "values" | "settings" | "parts">): Map<string, Uint8Array> {
  return new Map([...parts, ...[...values].filter(([name]) => !settings.has(name))]);
}

/** What the chosen vaults list together, in order. Where there are several, each secret names its layer. */
export async function listLayers(vaults: readonly Caller[]): Promise<SecretInfo[]> {
  const infos = new Map<string, SecretInfo>();
  const below = new Set<string>();
  for (const vault of vaults) {
    const { secrets } = await vault.call("list", {});
    if (vaults.length === 1) return secrets;
    for (const info of secrets.filter(({ layer }) => !isRepeated(layer, vault.file, below))) {
      const { layer = vault.file, hides = [] } = info;
      const earlier = infos.get(info.name);
      const hidden = new Set([...(earlier?.hides ?? []), earlier?.layer ?? layer, ...hides]);
      hidden.delete(layer);
      infos.set(info.name, {
        ...info,
        hosts: info.hosts ?? earlier?.hosts,
        layer,
        hides: hidden.size > 0 ? [...hidden] : undefined,
      });
    }
    for (const { layer = vault.file, hides = [] } of secrets) for (const path of [layer, ...hides]) below.add(path);
  }
  return [...infos.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
}

/** Like {@link selectLayers}, but a plain name that is missing or has expired is an error. */
export async function selectStrictly(
  layers: readonly Caller[],
  only?: readonly string[],
  manner: Manner = {},
): Promise<Selected> {
  const selected = await selectLayers(layers, only, manner);
  if (selected.missing.length > 0) throw missingError(selected.label, selected.missing, selected.suggestion);
  const named = selected.expired.filter(({ name }) => only?.includes(name));
  if (named.length > 0) throw expiredError(named);
  return selected;
}
