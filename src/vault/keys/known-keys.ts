import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import * as v from "valibot";
import { mainWorktreePath } from "../../system/worktree.js";
import type { Document, Opened } from "../file/document.js";
import { renamePatiently } from "../file/held-open.js";
import { listNames } from "../secrets/names.js";
import { lineageOf } from "./descent.js";
import type { Holder } from "./slots.js";
import { holdersOf } from "./slots.js";

/** What to call each holder, by a hash of their recipient. That of a passphrase must not be written down. */
const holdersSchema = v.record(v.string(), v.string());
type Holders = v.InferOutput<typeof holdersSchema>;

const knownKeySchema = v.object({
  keyId: v.string(),
  /** Its own fingerprint comes last. */
  lineage: v.pipe(v.array(v.string()), v.minLength(1)),
  /** Everyone who has been seen to hold it. */
  holders: holdersSchema,
  /** It was drawn on this machine. */
  own: v.boolean(),
  /** The key before it was never seen here, so there is no telling who was removed. */
  gap: v.boolean(),
  /** It branches off before a removal that was known by then, so the removed party could have made it. */
  suspect: v.boolean(),
});

/** One master key, as this machine has seen it. None of it is secret. */
export type KnownKey = v.InferOutput<typeof knownKeySchema>;

const PASSPHRASE = "the passphrase";

const hash = (text: string): string => createHash("sha256").update(text).digest("hex").slice(0, 32);
const fingerprintOf = ({ lineage }: KnownKey): string => lineage.at(-1) as string;
const isEmpty = (holders: Holders): boolean => Object.keys(holders).length === 0;

export function namedHolders(vault: Opened): Holders {
  const nameOf = (holder: Holder): string => (holder.type === "age" ? (holder.name ?? holder.recipient) : PASSPHRASE);
  return Object.fromEntries(holdersOf(vault).map((holder) => [hash(holder.recipient), nameOf(holder)]));
}

export function without(holders: Holders, others: Holders): Holders {
  return Object.fromEntries(Object.entries(holders).filter(([id]) => !(id in others)));
}

/** The recipients who were seen to hold `key`, and whom `document` does not list, as after a revert. */
export function unlistedHolders(key: KnownKey, { slots }: Pick<Document, "slots">): string[] {
  const listed = slots.flatMap((slot) => (slot.type === "age" ? hash(slot.recipient) : []));
  return Object.entries(key.holders).flatMap(([id, name]) => (name === PASSPHRASE || listed.includes(id) ? [] : name));
}

/**
 * The keys that one vault file has had on this machine, as SSH remembers a host's. Linked worktrees count as one place.
 * Each key has a file of its own, so that two processes cannot undo each other. A failure to write one is no error.
 */
export class KnownKeys {
  readonly #folder: string;

  constructor(folder: string, vaultPath: string) {
    this.#folder = join(folder, hash(mainWorktreePath(vaultPath)));
  }

  all(): KnownKey[] {
    return (existsSync(this.#folder) ? readdirSync(this.#folder) : [])
      .filter((file) => file.endsWith(".json"))
      .flatMap((file) => {
        try {
          return v.parse(knownKeySchema, JSON.parse(readFileSync(join(this.#folder, file), "utf8")));
        } catch {
          return [];
        }
      });
  }

  /** Whether `vault` is the first here, is in one line of keys with a remembered one, or is a stranger. */
  standingOf(vault: Opened): "first" | "related" | "stranger" {
    const all = this.all();
    return all.length === 0 ? "first" : relatedTo(lineageOf(vault), all).length > 0 ? "related" : "stranger";
  }

  /** Remembers the key of a vault that is trusted. With `own`, this process itself has just drawn it. */
  remember(vault: Opened, own = false): void {
    const [lineage, holders] = [lineageOf(vault), namedHolders(vault)];
    const related = relatedTo(lineage, this.all());
    const same = related.find((key) => fingerprintOf(key) === lineage.at(-1));
    if (same) {
      if (!isEmpty(without(holders, same.holders))) this.#save({ ...same, holders: { ...same.holders, ...holders } });
      return;
    }
    // Our own rotation is as good as its list of holders. Anybody else's could be the work of whoever was removed.
    const castsDoubt = (rival: KnownKey): boolean =>
      (rival.gap || !isEmpty(removedBy(rival, related))) && !(own && isEmpty(without(holders, rival.holders)));
    this.#save({
      keyId: vault.keys.id,
      lineage,
      holders,
      own,
      gap: lineage.length > 1 && !related.some((key) => fingerprintOf(key) === lineage.at(-2)),
      suspect: rivalsOf(lineage, related).some(castsDoubt),
    });
  }

  /** Forgets all that speaks against `vault`, and remembers it. */
  accept(vault: Opened): void {
    const lineage = lineageOf(vault);
    for (const key of this.all()) {
      if (!lineage.includes(fingerprintOf(key))) rmSync(this.#pathOf(key), { force: true });
      else if (key.suspect) this.#save({ ...key, suspect: false });
    }
    this.remember(vault);
  }

  /** Why a value stored in `vault` might reach a removed party, as the end of a sentence. */
  whyUnwritable(vault: Opened): string | undefined {
    const lineage = lineageOf(vault);
    const related = relatedTo(lineage, this.all());
    const rivals = rivalsOf(lineage, related);
    if (rivals.length === 0) return undefined;
    // A holder of a later key has every key before it too.
    const holding = related.filter((key) => key.lineage.includes(lineage.at(-1) as string));
    const holders: Holders = Object.assign(namedHolders(vault), ...holding.map((key) => key.holders));
    const parties = rivals.flatMap((rival) =>
      Object.entries(removedBy(rival, related)).filter(([id]) => id in holders),
    );
    const names = [...new Set(parties.map(([, name]) => (name === PASSPHRASE ? "the old passphrase" : name)))];
    if (names.length > 0) return `a master key from before the removal of ${listNames(names)}`;
    const isSuspect = related.some((key) => key.suspect && fingerprintOf(key) === lineage.at(-1));
    return isSuspect ? "a master key from another branch, which a removed party could hold or have made" : undefined;
  }

  /** The file that says whether this vault may set a shell's variables. It is beside the keys that it is tied to. */
  get allowancePath(): string {
    return join(this.#folder, "shell");
  }

  #pathOf(key: KnownKey): string {
    return join(this.#folder, `${hash(fingerprintOf(key))}.json`);
  }

  #save(key: KnownKey): void {
    const temporary = `${this.#pathOf(key)}.${process.pid}.tmp`;
    try {
      mkdirSync(this.#folder, { recursive: true, mode: 0o700 });
      writeFileSync(temporary, JSON.stringify(key), { mode: 0o600, flush: true });
      renamePatiently(temporary, this.#pathOf(key));
    } catch {
      // A read-only home: the vault still works, and each use is a first one.
    }
  }
}

function relatedTo(lineage: string[], keys: KnownKey[]): KnownKey[] {
  return keys.filter((key) => key.lineage.some((fingerprint) => lineage.includes(fingerprint)));
}

/** The later and sibling keys that `lineage` has not taken in, less those that a removed party could have made. */
function rivalsOf(lineage: string[], related: KnownKey[]): KnownKey[] {
  return related.filter((key) => (key.own || !key.suspect) && !lineage.includes(fingerprintOf(key)));
}

/** Those who held one of the keys just before `key`, and did not get it. Visiting an old branch can add to them. */
function removedBy(key: KnownKey, related: KnownKey[]): Holders {
  const follows = (later: KnownKey, earlier: KnownKey): boolean =>
    later !== earlier && later.lineage.includes(fingerprintOf(earlier));
  const ancestors = related.filter((earlier) => follows(key, earlier));
  const parents = ancestors.filter((earlier) => !ancestors.some((later) => follows(later, earlier)));
  return without(Object.assign({}, ...parents.map(({ holders }) => holders)), key.holders);
}
