import { parse } from "../../vault/file/format.js";
import type { SlotInfo } from "../../vault/info.js";
import { listsKey } from "../../vault/keys/descent.js";
import { slotInfo } from "../../vault/keys/slots.js";
import type { Closed } from "../../vault/merge/keyring.js";
import { type History, type Merged, statesIn } from "../../vault/merge/terms.js";
import { commitsOf, documentAt } from "./history.js";

/**
 * `merged`, with the recipients that a branch added and removed again. Neither side lists them, nor does the ancestor,
 * yet they hold the ancestor's key. Only git's history knows of them.
 */
export function withPassersBy(path: string, { base }: History<Closed>, merged: Merged): Merged {
  const { content, conflicts, newcomers, removed, exposed, underOldKey } = merged;
  if (content === null || conflicts.length > 0 || !underOldKey) return merged;
  const result = parse(content, path);
  const keyOf = (slot: SlotInfo): string => (slot.type === "age" ? slot.recipient : slot.type);
  const changes = commitsOf(path, ["--all", "--full-history", '-G"type": ?"age"']);
  const states = changes.flatMap(({ id }) => documentAt(path, id) ?? []);
  const since = states.filter(
    (state) => listsKey(result, state.keyId) && statesIn(base).some(({ document }) => listsKey(state, document.keyId)),
  );
  const gone = new Map(since.flatMap(({ slots }) => slots.map(slotInfo).map((slot) => [keyOf(slot), slot])));
  for (const slot of [...result.slots.map(slotInfo), ...removed, ...newcomers]) gone.delete(keyOf(slot));
  if (gone.size === 0) return merged;
  return { ...merged, removed: [...removed, ...gone.values()], exposed: [...exposed, ...underOldKey].sort() };
}
