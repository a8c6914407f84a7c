import type { Spell } from "../../base/next-step.js";
import { plainly } from "../../base/next-step.js";
import type { Slot } from "../../vault/file/document.js";
import { basesIn } from "../../vault/file/load.js";
import { passphraseSlot } from "../../vault/keys/unlock.js";
import { listNames } from "../../vault/secrets/names.js";
import type { Fragments } from "./fragments.js";
import type { Plan } from "./plan.js";
import type { Findings } from "./rescue.js";

const headings = (spell: Spell): Record<Exclude<keyof Findings, "nameless">, string> => ({
  rescued: "Rescued from the damaged file",
  revived: "Only in the copy (delete any that you had deleted)",
  disputed: `Two values found (${spell("rollback NAME")} gives the other)`,
  lost: "Could not be saved",
  outdated: "Latest value could not be saved, so an earlier one is current",
  shortened: "An earlier value could not be saved",
  stripped: "Note, expiry or host could not be checked, and was left out",
});

function holderOf(slot: Slot): string {
  return slot.type === "age" ? slot.recipient : "the passphrase";
}

/** What a plan saves and what it does not, a line each, for the user. */
export function reportOf({ document, copySaved, findings }: Plan, fragments: Fragments, spell = plainly): string[] {
  const lines = copySaved ? [`Used the last good copy, of ${copySaved.toISOString().slice(0, 19)}Z.`] : [];
  if (!findings) return [...lines, "Nothing is lost."];
  for (const [kind, heading] of Object.entries(headings(spell))) {
    const names = findings[kind as keyof ReturnType<typeof headings>];
    // A loss is listed in full: it is the user's list of what to store again.
    if (names.length > 0) lines.push(`${heading}: ${listNames(names, kind === "rescued" ? 20 : Infinity)}`);
  }
  if (findings.nameless > 0) lines.push(`Entries that could not be saved, for want of a name: ${findings.nameless}`);
  if (basesIn(fragments).some((base) => !basesIn(document).includes(base))) {
    lines.push(
      `It seems to have extended ${basesIn(fragments).join(" and ")}, which could not be checked. If so, run ${spell("extend")}.`,
    );
  }
  const holders = document.slots.map(holderOf);
  const dropped = fragments.slots.flatMap((slot) =>
    slot.type === "age" && !holders.includes(slot.recipient) ? slot.recipient : [],
  );
  if (passphraseSlot(fragments) && !passphraseSlot(document)) {
    lines.push(`The passphrase could not be checked, and was left out. Set one with ${spell("change-password")}.`);
  }
  if (dropped.length > 0) {
    lines.push(`Recipients that could not be checked, and were left out: ${dropped.join(", ")}`);
    lines.push(`They still know the key. Add them back with ${spell("recipients add")}, or run ${spell("rotate")}.`);
  }
  const named = document.slots.map((slot) => (slot.type === "age" && slot.name) || holderOf(slot));
  return [
    ...lines,
    `It opens with: ${named.join(", ")}`,
    "A change that the damage erased without trace cannot be listed. If the vault is in git, compare with that.",
  ];
}
