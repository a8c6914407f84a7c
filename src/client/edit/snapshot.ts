import { wipeAll } from "../../base/secret.js";
import type { Caller } from "../../protocol/methods.js";
import type { SecretInfo } from "../../vault/info.js";

/** A secret as it is stored. An expired one has no value, and that of a reference is its template. */
export interface Item {
  info: SecretInfo;
  value: Buffer | undefined;
}

/** What an edit starts from: the secrets of one file, or some of them. */
export interface Snapshot {
  items: Map<string, Item>;
  /** The names that were asked for, if not all were. Some may be free. */
  only: readonly string[] | undefined;
  /** The file's other names. */
  others: Set<string>;
}

/** Reads the file's own secrets. `vault` has to leave out local layers above the file, which would hide some. */
export async function takeSnapshot(vault: Caller, only?: readonly string[]): Promise<Snapshot> {
  // The listing comes first. A value that changes before it is read then has a stale revision, which no write accepts.
  const own = (await vault.call("list", {})).secrets.filter(({ layer = vault.file }) => layer === vault.file);
  const asked = only && new Set(only);
  const chosen = own.filter(({ name }) => asked?.has(name) ?? true);
  const { secrets } = await vault.call("getMany", { only: chosen.map(({ name }) => name), unresolved: true });
  const values = new Map(secrets.map(({ name, value }) => [name, Buffer.from(value.bytes)]));
  wipeAll(secrets);
  const items = new Map(chosen.map((info) => [info.name, { info, value: values.get(info.name) }]));
  return { items, only, others: new Set(own.flatMap(({ name }) => (items.has(name) ? [] : name))) };
}
