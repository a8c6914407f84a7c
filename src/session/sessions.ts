import type { Secret } from "../base/secret.js";
import type { VaultEvent, VaultState } from "../protocol/events.js";
import type { Method } from "../protocol/methods.js";
import { policyOf } from "../protocol/methods.js";
import type { Source } from "../vault/file/load.js";
import { likelyVaultPath } from "../vault/file/path.js";
import type { LockReason } from "../vault/info.js";
import { lockedError } from "../vault/keys/locked.js";
import { changedNames } from "../vault/secrets/entries.js";
import type { Lifetime } from "./clock.js";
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
}

/** What differs between the daemon and an application's own process. */
export interface SessionsHost extends Pick<SessionOptions, "copies" | "copyOnRead" | "wrap"> {
  /** Whether anyone is listening. Looking at the files, and working out which names changed, is wasted otherwise. */
  watched(): boolean;
  announce(event: VaultEvent): void;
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
    return unlocked?.session.isOpen() ? unlocked : undefined;
  }

  /** Like {@link Sessions.find}, for a request that needs the key. */
  require(path: string): Unlocked<G> {
    const unlocked = this.find(path);
    if (!unlocked) throw lockedError(path, this.#reasons.get(path));
    return unlocked;
  }

  /** The session for a request that needs the key, with its idle time restarted if the method says so. */
  use(path: string, method: Method): Session {
    const { session } = this.require(path);
    if (policyOf(method).postponesRelock) session.clock.touch();
    return session;
  }

  state(vault: string): VaultState {
    const unlocked = this.#open.get(vault);
    if (!unlocked?.session.poll()) {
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

  /** The unlocked vaults, after a look at each one's file. */
  states(): VaultState[] {
    return [...this.#open.keys()].map((path) => this.state(path)).filter((state) => !state.locked);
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
    const { path } = source;
    const { copies, copyOnRead, wrap, announce } = this.#host;
    this.#open.get(path)?.session.poll();
    const session: Session = new Session(source, key, lifetime, {
      copies,
      copyOnRead,
      wrap,
      changed: (before, after) => {
        const names = this.#follower ? changedNames(before, after) : [];
        if (names.length > 0) announce({ event: "change", vault: path, names });
      },
      locked: (reason, wiped) => this.#ended(session, reason, wiped),
    });
    const previous = this.#open.get(path);
    this.#open.set(path, { session, confirmer });
    this.#reasons.delete(path);
    previous?.confirmer?.end();
    void previous?.session.lock("manual");
    if (!previous) announce({ event: "unlock", vault: path });
    return this.state(path);
  }

  /** Locks one vault or all. Resolves, with those that were unlocked, once no key of a locked vault is left. */
  async lock(reason: LockReason, path?: string): Promise<string[]> {
    const paths = [...this.#open.keys()].filter((open) => (path === undefined || open === path) && this.find(open));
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
    unlocked.confirmer?.end();
    this.#reasons.set(path, reason);
    const [oldest] = this.#reasons.keys();
    if (oldest !== undefined && this.#reasons.size > REMEMBERED_LOCKS) this.#reasons.delete(oldest);
    this.#host.announce({ event: "lock", vault: path, reason });
  }
}
