import { setImmediate as breathe } from "node:timers/promises";
import { VaultError } from "../../base/errors.js";
import type { Secret } from "../../base/secret.js";
import type { Document, Entry, Opened, Slot } from "../file/document.js";
import { serialize } from "../file/format.js";
import type { WrapKey } from "../keys/age.js";
import { descends, hasForgotten, inheritKeys } from "../keys/descent.js";
import type { Keys } from "../keys/keys.js";
import { type Holder, holdersOf, slotsFor } from "../keys/slots.js";
import { MAX_SLOTS } from "../limits.js";
import { decrypt } from "../secrets/entries.js";
import type { Held } from "./compare.js";
import { current, everyVersion, sameBytes, sameWrite } from "./compare.js";
import { mergeFields } from "./fields.js";
import type { Access } from "./holders.js";
import { carryOn, mergeAccess } from "./holders.js";
import { checkLineage, Keyring, parseSides } from "./keyring.js";
import type { Line } from "./renames.js";
import { align } from "./renames.js";
import { conflictOf, decide, entryOf, type Outcome, stateOf } from "./secrets.js";
import {
  type Ancestor,
  type Decisions,
  type History,
  type Merged,
  SIDES,
  type Side,
  type Sides,
  statesIn,
} from "./terms.js";

/** The files to merge, and what that takes. */
export interface MergeRequest extends Sides<string>, Decisions {
  /** Master keys of any of the sides. */
  keys?: Secret[];
  /** The master key to use if both sides have rotated. */
  freshKey: Secret;
  /** Ours as a client of the first release has carried it on, with its earlier decisions in it. */
  working?: string;
  /** The conflicts whose values are wanted. */
  reveal?: string[];
}

const NAMES_PER_TURN = 200;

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
function mergeOptions({ base, ours, theirs }: History<Opened>): Document["options"] {
  const optionsOf = (part: Ancestor<Opened> | undefined): Record<string, unknown> =>
    part && "merged" in part
      ? mergeFields(optionsOf(part.merged.base), optionsOf(part.merged.ours), optionsOf(part.merged.theirs)).fields
      : { ...part?.document.options };
  const { fields, disputed } = mergeFields(optionsOf(base), optionsOf(ours), optionsOf(theirs));
  if (disputed.length === 0) return fields;
  const advice = "Abort the merge, make the branches agree with `env-vault extend`, and merge again";
  throw new VaultError("INVALID", `Each side has its own "${disputed[0]}" for the vault. ${advice}.`);
}

/** `outcome` without the past values that the ancestor had, for a result that has forgotten those. */
function withoutPast({ base }: Line, outcome: Outcome): Outcome {
  const old = base ? everyVersion(base) : [];
  const prune = (held: Held | undefined): Held | undefined => {
    if (!held) return undefined;
    const past = everyVersion(held).filter((stored, at) => at > 0 && !old.some((other) => sameWrite(stored, other)));
    const versions: Entry["versions"] = [held.entry.versions[0], ...past.map(({ version }) => version)];
    return { ...held, entry: { ...held.entry, versions } };
  };
  const { winner, loser } = outcome;
  const isPast = loser && base && sameWrite(current(loser), current(base));
  return { ...outcome, winner: prune(winner), loser: prune(isPast ? winner : loser) };
}

/** Each side's value of the conflicts that were asked for. */
function valuesOf(lines: [string, Line][], { conflicts }: Merged, wanted: string[]): Merged["values"] {
  const open = (held: Held | undefined): Secret | undefined =>
    held && decrypt(held.vault, held.entry.name, held.entry.versions[0]);
  const [asked, undecided] = [new Set(wanted), new Set(conflicts.map(({ name }) => name))];
  return lines
    .filter(([name]) => asked.has(name) && undecided.has(name))
    .map(([name, line]) => ({ name, ours: open(line.ours), theirs: open(line.theirs) }));
}

async function mergeOpened(
  sides: History<Opened>,
  { holders, retired, leaky, ...access }: Access,
  request: MergeRequest,
  ring: Keyring,
  wrap: WrapKey,
): Promise<Merged> {
  const parents = [sides.ours, sides.theirs];
  const newest = access.key === "fresh" ? undefined : parents[access.key === "theirs" ? 1 : 0];
  const keys = newest?.keys ?? ring.add(request.freshKey);
  const forgets = statesIn(sides.base).some((ancestor) =>
    parents.some(({ document }) => hasForgotten(document, ancestor.keys.id)),
  );
  const formerKeys = newest?.document.formerKeys ?? inheritKeys(parents, keys, forgets);

  const choices = new Map<string, Side>();
  for (const side of SIDES) for (const name of request.prefer?.[side] ?? []) choices.set(name, side);
  const lines = [...align(stateOf(sides.base), { ours: stateOf(sides.ours), theirs: stateOf(sides.theirs) })];
  const merged: Merged = { content: null, conflicts: [], exposed: [], ...access };
  const entries: Entry[] = [];
  const underOldKey: string[] = [];
  const byHistory = statesIn(sides.base).length <= 1;
  for (const [index, [name, line]] of lines.sort(([a], [b]) => (a < b ? -1 : 1)).entries()) {
    const outcome = decide(line, byHistory, choices.get(name));
    const entry = entryOf(name, line, forgets ? withoutPast(line, outcome) : outcome, keys);
    if (entry) entries.push(entry);
    if (outcome.undecided) merged.conflicts.push(conflictOf(name, line));
    // Whichever side's entry was taken, what counts is that a leaky one has this value and the ancestor had not.
    const isOn = (held: Held | undefined): boolean =>
      Boolean(held && outcome.winner && sameBytes(current(held), current(outcome.winner)));
    const isNewOn = (some: Side[]): boolean => some.some((side) => isOn(line[side])) && !isOn(line.base);
    if (isNewOn(leaky)) merged.exposed.push(name);
    else if (isNewOn(retired)) underOldKey.push(name);
    // A large vault takes seconds, and the daemon has readers to serve.
    if (index % NAMES_PER_TURN === NAMES_PER_TURN - 1) await breathe();
  }
  if (underOldKey.length > 0) merged.underOldKey = underOldKey;
  // Last of all, so that no failure leaves a value unwiped.
  const reveal = (result: Merged): Merged =>
    request.reveal ? { ...result, values: valuesOf(lines, result, request.reveal) } : result;
  if (holders.length === 0) {
    if (access.newcomers.length > 0) return reveal(merged);
    const advice = "Add a recipient that both sides have, then merge again";
    throw new VaultError("INVALID", `Between them, the two sides removed every way into the vault. ${advice}.`);
  }
  const options = mergeOptions(sides);
  const sameKey = parents.filter((vault) => vault.keys.id === keys.id);
  const slots = await slotsFrom(sameKey, holders, keys, wrap);
  const document = { id: sides.ours.document.id, keyId: keys.id, options, formerKeys, slots, entries };
  return reveal({ ...merged, content: serialize(document, keys).toString() });
}

/**
 * Merges states of the vault called `label`, once each has proved authentic. Writes nothing. The keys come from the
 * request and from `unlocked`; where they do not open every side, the error is `LOCKED`.
 */
export async function merge(
  request: MergeRequest,
  label: string,
  wrap: WrapKey,
  unlocked: readonly Opened[] = [],
): Promise<Merged> {
  const documents = parseSides(request, label);
  const { id } = documents.ours.document;
  const ring = new Keyring(id);
  try {
    for (const vault of unlocked) if (vault.document.id === id) ring.learn(vault);
    for (const key of request.keys ?? []) ring.add(key);
    const carried = request.working
      ? ring.open(parseSides({ ...request, ours: request.working }, label)).ours
      : undefined;
    const sides = ring.open(documents);
    checkLineage(sides);
    if (carried && !descends(carried, sides.ours)) {
      throw new VaultError("FAILED", `Cannot use the work tree's copy of ${label}: it does not follow from our side.`);
    }
    const access = mergeAccess(sides, request);
    if (!carried) return await mergeOpened(sides, access, request, ring, wrap);
    const latest = { ...sides, ours: carried };
    return await mergeOpened(latest, carryOn(access, sides, carried), request, ring, wrap);
  } finally {
    ring.destroy();
  }
}
