import { VaultError } from "../../base/errors.js";
import { Secret } from "../../base/secret.js";
import type { Opened, SignedDocument } from "../file/document.js";
import { authenticate, parse } from "../file/format.js";
import { Keys } from "../keys/keys.js";
import { formerKey } from "../keys/rotate.js";
import { SIDE_LABELS, type Sides } from "./terms.js";

/** The error for sides that must not be merged. */
export function untrusted(cause: string): VaultError {
  const advice = "Find out who wrote it, then keep one side whole with `git checkout --ours` or `--theirs`";
  return new VaultError("DAMAGED", `${cause}. ${advice}.`);
}

/** Reads each side without the key, and checks that they are of one vault. */
export function parseSides(texts: Sides<string>, label: string): Sides<SignedDocument> {
  const read = (side: keyof typeof SIDE_LABELS, text: string): SignedDocument =>
    parse(text, `${SIDE_LABELS[side]} of ${label}`);
  const [ours, theirs] = [read("ours", texts.ours), read("theirs", texts.theirs)];
  const base = texts.base ? read("base", texts.base) : undefined;
  const working = texts.working ? read("working", texts.working) : undefined;
  if ([base, theirs, working].some((other) => other && other.id !== ours.id)) {
    throw untrusted(`The sides of ${label} are different vaults, each made by its own \`init\``);
  }
  return { base, ours, theirs, working };
}

/** Whether `vault` is under the key of `ancestor`, or under one that replaced it. Both come from {@link Keyring.open}. */
export function descends({ document }: Opened, ancestor: Opened): boolean {
  const { keyId } = ancestor.document;
  return document.keyId === keyId || document.formerKeys.some((former) => former.keyId === keyId);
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
      const proven = master?.consume(() => this.add(master).id);
      if (proven !== keyId)
        throw untrusted(`Cannot trust ${vault.label}: it claims a former key that it does not have`);
    }
  }

  /** Authenticates every side. A rotated one opens those before it. */
  open(sides: Sides<SignedDocument>, label: string): Sides<Opened> {
    const age = (side: keyof typeof SIDE_LABELS): number => sides[side]?.formerKeys.length ?? 0;
    const opened: Partial<Sides<Opened>> = {};
    const order = (["ours", "theirs", "working", "base"] as const).toSorted((a, b) => age(b) - age(a));
    for (const side of order) {
      const document = sides[side];
      const keys = document && this.#keys.get(document.keyId);
      if (!document || !keys) continue;
      const vault = { label: `${SIDE_LABELS[side]} of ${label}`, document, keys };
      authenticate(document, keys, vault.label);
      this.learn(vault);
      opened[side] = vault;
    }
    const { ours, theirs } = opened;
    const closed = order.find((side) => sides[side] && !opened[side]);
    if (ours && theirs && closed === "base") throw untrusted(`Neither side of ${label} has the common ancestor's key`);
    if (ours && theirs && !closed) return { ...opened, ours, theirs };
    throw new VaultError("LOCKED", `There is no key for ${SIDE_LABELS[closed ?? "ours"]} of ${label}.`);
  }

  destroy(): void {
    for (const keys of this.#keys.values()) keys.destroy();
  }
}

/**
 * Refuses sides that holders of the vault's key did not write. Anyone can make a vault that is consistent in itself and
 * names our recipient, so that a side opens proves nothing: it has to be in one line of keys with the common ancestor.
 */
export function checkLineage({ base, ours, theirs, working }: Sides<Opened>): void {
  if (working && !descends(working, ours)) {
    const advice = "Copy it away if you need it, run `git checkout --ours` on it, and resolve again";
    throw new VaultError("FAILED", `Cannot use ${working.label}: it does not follow from our side. ${advice}.`);
  }
  if (!base) {
    const shared = ours.document.formerKeys.some(({ keyId }) =>
      theirs.document.formerKeys.some((former) => former.keyId === keyId),
    );
    if (shared || descends(ours, theirs) || descends(theirs, ours)) return;
    throw untrusted(`Cannot trust ${theirs.label}: it has no master key in common with our side`);
  }
  // A side from before the ancestor's key, as in a revert or a backport, is read. The newer side decides for it.
  const stranger = [theirs, ours].find((side) => !descends(side, base) && !descends(base, side));
  const suspect = stranger ?? (descends(ours, base) || descends(theirs, base) ? undefined : theirs);
  if (suspect) throw untrusted(`Cannot trust ${suspect.label}: its key does not follow from the common ancestor's`);
}
