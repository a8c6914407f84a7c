import { setImmediate as breathe } from "node:timers/promises";
import { VaultError } from "../../base/errors.js";
import type { Secret } from "../../base/secret.js";
import type { Document, Entry, Opened, Slot } from "../file/document.js";
import { serialize } from "../file/format.js";
import type { WrapKey } from "../keys/age.js";
import type { Keys } from "../keys/keys.js";
import { carryFormerKeys, sealFormerKey } from "../keys/rotate.js";
import { type Holder, holdersOf, slotsFor } from "../keys/slots.js";
import { MAX_SLOTS } from "../limits.js";
import { mergeFields } from "./fields.js";
import { mergeAccess } from "./holders.js";
import { checkLineage, Keyring, parseSides } from "./lineage.js";
import { mergeSecret } from "./secrets.js";
import { type Decisions, type Merged, SIDES, type Side, type Sides } from "./terms.js";

/** The files to merge, and what that takes. */
export interface MergeRequest extends Sides<string>, Decisions {
  /** Master keys of any of the sides. */
  keys?: Secret[];
  /** The master key to use if both sides have rotated. */
  freshKey: Secret;
}

const NAMES_PER_TURN = 200;

/** Every key that `parents` have or had, sealed under a new one. */
function inheritKeys(parents: Opened[], keys: Keys): Document["formerKeys"] {
  const sealed = new Map<string, Document["formerKeys"][number]>();
  for (const vault of parents) {
    for (const former of carryFormerKeys(vault, keys)) sealed.set(former.keyId, former);
    sealed.set(vault.keys.id, sealFormerKey(keys, vault.keys.id, vault.keys.master));
  }
  if (sealed.has(keys.id)) throw new VaultError("INVALID", "The new master key has been used before.");
  return [...sealed.values()];
}

/** A slot for each holder. Those that `sources` have under the same key are kept as they are. */
async function slotsFrom(sources: Opened[], holders: Holder[], keys: Keys, wrap: WrapKey): Promise<Slot[]> {
  if (holders.length > MAX_SLOTS) throw new VaultError("INVALID", `A vault has at most ${MAX_SLOTS} ways in.`);
  const slots = new Map<string, Slot | undefined>();
  for (const vault of sources.toReversed()) {
    holdersOf(vault).forEach(({ recipient }, index) => void slots.set(recipient, vault.document.slots[index]));
  }
  const lacking = holders.filter(({ recipient }) => !slots.has(recipient));
  const made = lacking.length > 0 ? await slotsFor(lacking, keys, wrap) : [];
  lacking.forEach(({ recipient }, index) => void slots.set(recipient, made[index]));
  return holders.flatMap((holder) => {
    const slot = slots.get(holder.recipient);
    return slot?.type === "age" && holder.type === "age" ? { ...slot, name: holder.name } : (slot ?? []);
  });
}

/** What the file says of itself, such as the vault that it extends. */
function mergeOptions({ base, ours, theirs, working = ours }: Sides<Opened>): Document["options"] {
  const [before, here, there] = [base, working, theirs].map((vault) => ({ ...vault?.document.options }));
  const { fields, disputed } = mergeFields(before ?? {}, here ?? {}, there ?? {});
  if (disputed.length === 0) return fields;
  const advice = "Abort the merge, make the branches agree with `env-vault extend`, and merge again";
  throw new VaultError("INVALID", `Each side has its own "${disputed[0]}" for the vault. ${advice}.`);
}

async function mergeOpened(sides: Sides<Opened>, request: MergeRequest, ring: Keyring, wrap: WrapKey): Promise<Merged> {
  const { holders, leaky, ...access } = mergeAccess(sides, request);
  const parents = [sides.working ?? sides.ours, sides.theirs];
  const newest = access.key === "fresh" ? undefined : parents[access.key === "theirs" ? 1 : 0];
  const keys = newest?.keys ?? ring.add(request.freshKey);
  const formerKeys = newest?.document.formerKeys ?? inheritKeys(parents, keys);

  const choices = new Map<string, Side>();
  for (const side of SIDES) for (const name of request.prefer?.[side] ?? []) choices.set(name, side);
  const names = [...new Set(parents.flatMap(({ document }) => document.entries.map((entry) => entry.name)))].sort();
  const merged: Merged = { content: null, conflicts: [], exposed: [], ...access };
  const entries: Entry[] = [];
  for (const [index, name] of names.entries()) {
    const { entry, conflict, author } = mergeSecret(sides, name, keys, choices.get(name));
    if (entry) entries.push(entry);
    if (conflict) merged.conflicts.push(conflict);
    if (author && leaky.includes(author)) merged.exposed.push(name);
    // A large vault takes seconds, and the daemon has readers to serve.
    if (index % NAMES_PER_TURN === NAMES_PER_TURN - 1) await breathe();
  }
  if (holders.length === 0) {
    if (access.newcomers.length > 0) return merged;
    const advice = "Add a recipient that both sides have, then merge again";
    throw new VaultError("INVALID", `Between them, the two sides removed every way into the vault. ${advice}.`);
  }
  const options = mergeOptions(sides);
  const sameKey = parents.filter((vault) => vault.keys.id === keys.id);
  const slots = await slotsFrom(sameKey, holders, keys, wrap);
  const document = { id: sides.ours.document.id, keyId: keys.id, options, formerKeys, slots, entries };
  return { ...merged, content: serialize(document, keys).toString() };
}

/**
 * Merges states of the vault called `label`, once each has proved authentic. Writes nothing. The keys come from the
 * request and from `unlocked`; where they do not open every side, the error is `LOCKED`.
 */
export async function merge(request: MergeRequest, label: string, wrap: WrapKey, unlocked?: Opened): Promise<Merged> {
  const documents = parseSides(request, label);
  const ring = new Keyring(documents.ours.id);
  try {
    if (unlocked?.document.id === documents.ours.id) ring.learn(unlocked);
    for (const key of request.keys ?? []) ring.add(key);
    const sides = ring.open(documents, label);
    checkLineage(sides);
    return await mergeOpened(sides, request, ring, wrap);
  } finally {
    ring.destroy();
  }
}
