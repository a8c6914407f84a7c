import { VaultError } from "../../base/errors.js";
import { Secret } from "../../base/secret.js";
import type { Listing, Opened, SignedDocument } from "../file/document.js";
import { authenticate, parse } from "../file/format.js";
import { descends, formerKey, lineageOf, listsKey } from "../keys/descent.js";
import { Keys } from "../keys/keys.js";
import { splitMarkers, wholeSides } from "./markers.js";
import type { Ancestor, History, Sides } from "./terms.js";
import { SIDE_LABELS, statesIn } from "./terms.js";

/** The error for sides that must not be merged. */
export function untrusted(cause: string): VaultError {
  const advice = "Find out who wrote it, then keep one side whole with `git checkout --ours` or `--theirs`";
  return new VaultError("DAMAGED", `${cause}. ${advice}.`);
}

/** A state of the vault before its key is known. */
export interface Closed extends Listing {
  document: SignedDocument;
}

export function everyState<T extends object>({ base, ours, theirs }: History<T>): T[] {
  return [theirs, ours, ...statesIn(base, true)];
}

/** Reads each side without the key, and checks that they are of one vault. */
export function parseSides(texts: Sides<string>, path: string): History<Closed> {
  const read = (side: keyof typeof SIDE_LABELS, text: string): Closed => {
    const label = `${SIDE_LABELS[side]} of ${path}`;
    if (side !== "base" && splitMarkers(text)) {
      const advice = "Abort this merge, run `env-vault resolve` on that branch, commit, and merge again";
      throw new VaultError("DAMAGED", `Cannot use ${label}: it is an unfinished merge itself. ${advice}.`);
    }
    return { label, document: parse(text, label) };
  };
  const ancestor = (text: string): Ancestor<Closed> => {
    const parts = wholeSides(text);
    if (!parts) return read("base", text);
    return {
      merged: {
        base: parts.base === undefined ? undefined : ancestor(parts.base),
        ours: ancestor(parts.ours),
        theirs: ancestor(parts.theirs),
      },
    };
  };
  const sides = {
    ours: read("ours", texts.ours),
    theirs: read("theirs", texts.theirs),
    base: texts.base ? ancestor(texts.base) : undefined,
  };
  if (everyState(sides).some(({ document }) => document.id !== sides.ours.document.id)) {
    throw untrusted(`The sides of ${path} are different vaults, each made by its own \`init\``);
  }
  return sides;
}

/** The master keys that one merge has learnt. */
export class Keyring {
  readonly #vaultId: string;
  readonly #keys = new Map<string, Keys>();

  constructor(vaultId: string) {
    this.#vaultId = vaultId;
  }

  /** Copies `master`: the caller still has to wipe it. */
  add(master: Secret): Keys {
    const keys = new Keys(this.#vaultId, master);
    const known = this.#keys.get(keys.id);
    if (known) keys.destroy();
    else this.#keys.set(keys.id, keys);
    return known ?? keys;
  }

  /** Learns the key of `vault` and its former keys. Anyone can list a key's id, but only a holder can supply the key. */
  learn(vault: Opened): void {
    this.add(new Secret(vault.keys.master));
    for (const { keyId } of vault.document.formerKeys) {
      const master = formerKey(vault, keyId);
      if (master && master.consume(() => this.add(master).id) !== keyId)
        throw untrusted(`Cannot trust ${vault.label}: it claims a former key that it does not have`);
    }
  }

  /** Authenticates every state. A rotated one opens those before it, unless it has forgotten them. */
  open(sides: History<Closed>): History<Opened> {
    const states = everyState(sides).sort((a, b) => b.document.formerKeys.length - a.document.formerKeys.length);
    const opened = new Map<Closed, Opened>();
    for (const state of states) {
      const keys = this.#keys.get(state.document.keyId);
      if (!keys) continue;
      authenticate(state.document, keys, state.label);
      opened.set(state, { ...state, keys });
      this.learn({ ...state, keys });
    }
    const closed = states.find((state) => !opened.has(state));
    const isListed = (state: Closed): boolean =>
      [sides.ours, sides.theirs].some(({ document }) => listsKey(document, state.document.keyId));
    if (closed && opened.has(sides.ours) && opened.has(sides.theirs) && !isListed(closed)) {
      throw untrusted(`Cannot use ${closed.label}: neither side follows from the common ancestor's key`);
    }
    if (closed) throw new VaultError("LOCKED", `There is no key for ${closed.label}: it is locked.`);
    const get = (state: Closed): Opened => opened.get(state) as Opened;
    const convert = (part: Ancestor<Closed>): Ancestor<Opened> => {
      if (!("merged" in part)) return get(part);
      const { base, ours, theirs } = part.merged;
      return { merged: { base: base && convert(base), ours: convert(ours), theirs: convert(theirs) } };
    };
    return { base: sides.base && convert(sides.base), ours: get(sides.ours), theirs: get(sides.theirs) };
  }

  destroy(): void {
    for (const keys of this.#keys.values()) keys.destroy();
  }
}

/**
 * Refuses sides that holders of the vault's key did not write. Anyone can make a vault that is consistent in itself and
 * names our recipient, so that a side opens proves nothing: it has to be in one line of keys with the common ancestor.
 */
export function checkLineage({ base, ours, theirs }: History<Opened>): void {
  if (!lineageOf(ours).some((fingerprint) => lineageOf(theirs).includes(fingerprint)) && !base) {
    throw untrusted(`Cannot trust ${theirs.label}: it has no master key in common with our side`);
  }
  for (const ancestor of statesIn(base)) {
    // A side from before the ancestor's key, as in a revert or a backport, is read. The newer side decides for it.
    const stranger = [theirs, ours].find((side) => !descends(side, ancestor) && !descends(ancestor, side));
    const suspect = stranger ?? (descends(ours, ancestor) || descends(theirs, ancestor) ? undefined : theirs);
    if (suspect) throw untrusted(`Cannot trust ${suspect.label}: its key does not follow from the common ancestor's`);
  }
}
