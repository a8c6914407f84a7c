import { basename } from "node:path";
import type { Secret } from "../base/secret.js";
import type { Pace } from "../base/slices.js";
import { ownerOf } from "../project/local-layer.js";
import { knownStackOf } from "../project/stack.js";
import type { VaultEvent, VaultState, VaultStatus } from "../protocol/events.js";
import type { Method } from "../protocol/methods.js";
import { policyOf } from "../protocol/methods.js";
import { mainWorktreePath } from "../system/worktree.js";
import type { Document, Listing, Opened } from "../vault/file/document.js";
import type { Source } from "../vault/file/load.js";
import { basesIn, documentOf } from "../vault/file/load.js";
import { likelyVaultPath } from "../vault/file/path.js";
import { loadBases, loadVaultFile, readAhead } from "../vault/file/read-ahead.js";
import type { LockReason } from "../vault/info.js";
import { localLayerKey } from "../vault/keys/local-layer.js";
import { lockedError } from "../vault/keys/locked.js";
import { changedNames } from "../vault/secrets/entries.js";
import type { Lifetime } from "./clock.js";
import { readLayersAhead } from "./layers-ahead.js";
import type { SessionOptions } from "./session.js";
import { Session } from "./session.js";

/** Whatever asks the user about a session's requests. It ends with the session. */
export interface Guard {
  end(): void;
}

/** An unlocked vault, and the terms on which it was unlocked. */
export interface Unlocked<G extends Guard = Guard> {
  session: Session;
  confirmer: G | undefined;
  /** For a local layer, or the same vault in another worktree: the session that opened it, whose terms it shares. */
  owner?: string;
}

/** What differs between the daemon and an application's own process. */
export interface SessionsHost extends Pick<SessionOptions, "copies" | "trust" | "copyOnRead" | "wrap"> {
  /** Whether anyone is listening. Looking at the files, and working out which names changed, is wasted otherwise. */
  watched(): boolean;
  announce(event: VaultEvent): void;
  /** Whether each request waits for {@link Sessions.readAhead}. */
  readsAhead?: boolean;
  /** Called when a key has been wiped. A lock waits for it. */
  wiped?(): void;
}

const REMEMBERED_LOCKS = 100;
/** While anyone is listening, unlocked files are looked at this often. */
const FOLLOW_MS = 250;

/** The unlocked vaults of one process, by real path. */
export class Sessions<G extends Guard = Guard> {
  readonly #open = new Map<string, Unlocked<G>>();
  readonly #reasons = new Map<string, LockReason>();
  readonly #wiping = new Set<Promise<void>>();
  readonly #host: SessionsHost;
  #follower: NodeJS.Timeout | undefined;

  constructor(host: SessionsHost) {
    this.#host = host;
  }

  /** The path by which the vault at `path` is known. */
  realPath(path: string): string {
    return this.#open.has(path) ? path : likelyVaultPath(path);
  }

  find(path: string): Unlocked<G> | undefined {
    const unlocked = this.#open.get(path);
    if (!unlocked) return this.#openThroughOwner(path);
    // The owner's lock, if it is due, ends this session too.
    if (unlocked.owner) this.find(unlocked.owner);
    return unlocked.session.isOpen() ? unlocked : undefined;
  }

  /** The vault as its session has it, after a look at the file. A local layer may have been made anew meanwhile. */
  #polled(path: string): Unlocked<G> | undefined {
    const unlocked = this.find(path);
    // Whoever needs the content has waited for it. A look in passing, as at the state of other vaults, does not.
    if (this.#host.readsAhead && unlocked && (unlocked.session.store.isCurrent() || readAhead(path))) return unlocked;
    return !unlocked || unlocked.session.poll() ? unlocked : this.find(path);
  }

  /** A vault as it reads without the key. */
  listing(source: Source): Listing {
    const { path, content } = source;
    const opened = this.#polled(path)?.session.store.current();
    return (
      opened ?? { label: path, document: content === undefined ? loadVaultFile(path).document : documentOf(source) }
    );
  }

  /** A vault as it is on disk now. Use it within this tick. With `method`, that counts as a use. */
  opened(path: string, method?: Method): Opened {
    return (method ? this.use(path, method) : this.require(path).session).store.current();
  }

  /** The paths of a vault's layers, as far as they can be told. */
  layersOf(path: string, local = true): string[] {
    return knownStackOf(path, local, (layer) => {
      const session = this.#polled(layer)?.session;
      return session ? basesIn(session.store.lastSeen.document) : loadBases(layer);
    });
  }

  /** Parses, in slices, the large layers that a request would otherwise parse in one go. Most have nothing to wait for. */
  readAhead(path: string, local: boolean | undefined, evenLocked: boolean, pace?: Pace): Promise<void> | undefined {
    const wanted = (layer: string): boolean => evenLocked || this.#mayOpenThroughOwner(layer);
    return readLayersAhead(path, local, (layer) => this.#open.get(layer)?.session, wanted, pace);
  }

  #mayOpenThroughOwner(path: string): boolean {
    const owner = ownerOf(path);
    return owner === undefined ? this.#twinsOf(path).length > 0 : this.#open.has(owner);
  }

  /** Like {@link Sessions.find}, for a request that needs the key. */
  require(path: string): Unlocked<G> {
    const unlocked = this.#open.get(path)?.owner ? this.#polled(path) : this.find(path);
    if (!unlocked) throw lockedError(path, this.#reasons.get(path));
    return unlocked;
  }

  /** The session for a request that needs the key. Where the user confirms requests, only a yes counts as a use. */
  use(path: string, method: Method): Session {
    const { session, confirmer } = this.require(path);
    if (policyOf(method).postponesRelock && !confirmer) this.touch(path);
    return session;
  }

  /** Restarts the idle time of a vault, if it is unlocked. */
  touch(path: string): void {
    const unlocked = this.find(path);
    if (unlocked?.owner) this.touch(unlocked.owner);
    else unlocked?.session.clock.touch();
  }

  state(vault: string): VaultState {
    const unlocked = this.#polled(vault);
    if (unlocked?.owner) return { ...this.state(unlocked.owner), vault };
    if (!unlocked) {
      return {
        vault,
        locked: true,
        timeLeftMs: null,
        timeoutMs: null,
        confirm: false,
        reason: this.#reasons.get(vault),
      };
    }
    const { clock } = unlocked.session;
    const confirm = unlocked.confirmer !== undefined;
    return { vault, locked: false, timeLeftMs: clock.timeLeft(), timeoutMs: clock.lifetime.timeoutMs, confirm };
  }

  /** The state of a vault, with that of each layer which does not simply follow its owner. */
  status(path: string, local = true): Omit<VaultStatus, "others"> {
    const followsOwner = (layer: string): boolean => {
      const [owner, unlocked] = [ownerOf(layer), this.#polled(layer)];
      return owner !== undefined && (unlocked ? unlocked.owner !== undefined : !this.find(owner));
    };
    const state = this.state(path);
    const layers = this.layersOf(path, local).filter((layer) => !followsOwner(layer));
    return layers.join() === path ? state : { ...state, layers: layers.map((layer) => this.state(layer)) };
  }

  /** The unlocked vaults, after a look at each one's file. */
  states(): VaultState[] {
    return [...this.#open.keys()]
      .map((path) => this.state(path))
      .filter(({ vault, locked }) => !locked && !this.#open.get(vault)?.owner);
  }

  /** Notices changes from outside without waiting for a request, for as long as anyone is listening. */
  follow(): void {
    this.#follower ??= setInterval(() => {
      this.states();
      if (this.#host.watched()) return;
      clearInterval(this.#follower);
      this.#follower = undefined;
    }, FOLLOW_MS).unref();
  }

  /** Starts a session. A vault that is unlocked already takes on the new terms, and keeps its grants. */
  unlock(source: Source, key: Secret, lifetime: Lifetime, confirmer?: G): VaultState {
    this.#open.get(source.path)?.session.poll();
    const previous = this.#open.get(source.path);
    this.#start(source, key, lifetime, { confirmer });
    previous?.confirmer?.end();
    void previous?.session.lock("manual");
    this.#lockDependants(source.path, "manual");
    // The same vault in other worktrees comes under the new terms too, wherever this key opens it.
    for (const twin of this.#twinsOf(source.path)) {
      const { session } = this.#open.get(twin) ?? {};
      if (session && this.#lend([source.path], session.store.lastSeen.document)?.key.consume(() => true))
        void session.lock("manual");
    }
    if (!previous) this.#host.announce({ event: "unlock", vault: source.path });
    return this.state(source.path);
  }

  #start(source: Source, key: Secret, lifetime: Lifetime, terms: Omit<Unlocked<G>, "session">): void {
    const { path } = source;
    const { copies, trust, copyOnRead, wrap, announce } = this.#host;
    const session: Session = new Session(source, key, lifetime, {
      copies,
      trust,
      vouched: terms.owner !== undefined,
      borrow: (document) => this.#lend(this.#twinsOf(path), document)?.key,
      copyOnRead,
      wrap,
      changed: (before, after) => {
        const names = this.#follower ? changedNames(before, after) : [];
        if (names.length > 0) announce({ event: "change", vault: path, names });
      },
      locked: (reason, wiped) => this.#ended(session, reason, wiped),
    });
    this.#open.set(path, { session, ...terms });
    this.#reasons.delete(path);
  }

  /** The keys that this vault's sessions have, here and in other linked worktrees. Use them within this tick. */
  held(path: string): Opened[] {
    return [path, ...this.#twinsOf(path)].flatMap((each) => this.find(each)?.session.store.held ?? []);
  }

  /** The sessions of the same vault in other linked worktrees. */
  #twinsOf(path: string): string[] {
    const others = [...this.#open.keys()].filter((other) => other !== path && basename(other) === basename(path));
    return others.filter((other) => mainWorktreePath(other) === mainWorktreePath(path));
  }

  #lend(owners: string[], document: Document): { owner: string; key: Secret } | undefined {
    for (const owner of owners) {
      const key = this.find(owner)?.session.store.keyFor(document);
      if (key) return { owner, key };
    }
    return undefined;
  }

  #keyThroughOwner(path: string): { owner: string; key: Secret } | undefined {
    const owner = ownerOf(path);
    if (owner === undefined) {
      const twins = this.#twinsOf(path);
      return twins.length > 0 ? this.#lend(twins, loadVaultFile(path).document) : undefined;
    }
    for (const vault of this.#polled(owner)?.session.store.held ?? []) {
      const key = localLayerKey(vault, loadVaultFile(path).document);
      if (key) return { owner, key };
    }
    return undefined;
  }

  #openThroughOwner(path: string): Unlocked<G> | undefined {
    try {
      const lent = this.#keyThroughOwner(path);
      lent?.key.consume(() => {
        const terms = { confirmer: this.require(lent.owner).confirmer, owner: lent.owner };
        this.#start({ path }, lent.key, { timeoutMs: null, maxLifetimeMs: null }, terms);
        if (ownerOf(path) === undefined) this.#host.announce({ event: "unlock", vault: path });
      });
    } catch {
      // It stays locked, and whoever tries to unlock it hears what is wrong with the file.
    }
    return this.#open.get(path);
  }

  #lockDependants(path: string, reason: LockReason): void {
    for (const { session, owner } of [...this.#open.values()]) if (owner === path) void session.lock(reason);
  }

  /** Locks a vault with its layers, or all. Resolves, with those that were unlocked, once none of their keys is left. */
  async lock(reason: LockReason, path?: string): Promise<string[]> {
    const wanted =
      path === undefined
        ? [...this.#open.keys()]
        : this.layersOf(path).flatMap((layer) => [layer, ...this.#twinsOf(layer)]);
    const paths = wanted.filter((each) => this.#open.has(each) && this.find(each) && !this.#open.get(each)?.owner);
    // Somebody is waiting for this lock. A daemon that is stopping finishes the writes in hand.
    for (const [each, { session, owner }] of this.#open)
      if (reason === "manual" && paths.includes(owner ?? each)) session.interrupt();
    for (const open of paths) void this.#open.get(open)?.session.lock(reason);
    await Promise.all(this.#wiping);
    return paths;
  }

  #ended(session: Session, reason: LockReason, wiped: Promise<void>): void {
    const gone = wiped.then(this.#host.wiped);
    this.#wiping.add(gone);
    void gone.then(() => this.#wiping.delete(gone));
    const { path } = session;
    const unlocked = this.#open.get(path);
    if (unlocked?.session !== session) return;
    this.#open.delete(path);
    this.#lockDependants(path, reason);
    if (unlocked.owner && ownerOf(path) !== undefined) return;
    if (!unlocked.owner) unlocked.confirmer?.end();
    this.#reasons.set(path, reason);
    const [oldest] = this.#reasons.keys();
    if (oldest !== undefined && this.#reasons.size > REMEMBERED_LOCKS) this.#reasons.delete(oldest);
    this.#host.announce({ event: "lock", vault: path, reason });
  }
}
