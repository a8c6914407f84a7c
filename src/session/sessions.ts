import { isAbsolute } from "node:path";
import { VaultError } from "../base/errors.js";
import { Confirmer } from "../daemon/confirmer.js";
import { overwriteYoungHeap } from "../daemon/hardening/heap.js";
import { wrapInChild } from "../daemon/hardening/wrap.js";
import type { VaultEvent, VaultState } from "../protocol/events.js";
import type { Params } from "../protocol/methods.js";
import { copiesFolder } from "../system/folders.js";
import { likelyVaultPath } from "../vault/file/path.js";
import type { LockReason } from "../vault/info.js";
import { changedNames } from "../vault/secrets/entries.js";
import { DEFAULT_TIMEOUT_MS } from "./clock.js";
import { stateOf } from "./operations.js";
import { Session } from "./session.js";

/** An unlocked vault, and the terms on which it was unlocked. */
export interface Unlocked {
  session: Session;
  confirmer: Confirmer | undefined;
}

/** What the sessions tell the rest of the daemon. */
export interface SessionEvents {
  /** Whether anyone is listening. Working out which names changed is wasted otherwise. */
  watched(): boolean;
  announce(event: VaultEvent): void;
}

const REMEMBERED_LOCKS = 100;

/** The daemon's unlocked vaults, by real path. */
export class Sessions {
  readonly #open = new Map<string, Unlocked>();
  readonly #reasons = new Map<string, LockReason>();
  readonly #wiping = new Set<Promise<void>>();
  readonly #events: SessionEvents;

  constructor(events: SessionEvents) {
    this.#events = events;
  }

  /** The real path for what a client sent. */
  resolve(vault: unknown): string {
    if (typeof vault !== "string" || !isAbsolute(vault) || vault.length > 4096 || vault.includes("\0")) {
      throw new VaultError("INVALID", '"vault" must be the absolute path of a vault file.');
    }
    return this.#open.has(vault) ? vault : likelyVaultPath(vault);
  }

  find(path: string): Unlocked | undefined {
    const unlocked = this.#open.get(path);
    return unlocked?.session.isOpen() ? unlocked : undefined;
  }

  /** Why the vault last locked. */
  reason(path: string): LockReason | undefined {
    return this.#reasons.get(path);
  }

  state(path: string): VaultState {
    const unlocked = this.#open.get(path);
    const state = stateOf(path, unlocked?.session, unlocked?.confirmer !== undefined);
    return { ...state, reason: this.reason(path) };
  }

  /** The unlocked vaults, after a look at each one's file. */
  states(): VaultState[] {
    return [...this.#open.keys()].map((path) => this.state(path)).filter((state) => !state.locked);
  }

  /** Starts a session. A vault that is unlocked already takes on the new terms, and keeps its grants. */
  unlock(
    path: string,
    { key, timeoutMs = DEFAULT_TIMEOUT_MS, maxLifetimeMs = null, confirm }: Params<"unlock">,
  ): VaultState {
    this.#open.get(path)?.session.poll();
    const session: Session = new Session(
      { path },
      key,
      { timeoutMs, maxLifetimeMs },
      {
        copies: copiesFolder(),
        copyOnRead: true,
        wrap: wrapInChild,
        changed: (before, after) => {
          const names = this.#events.watched() ? changedNames(before, after) : [];
          if (names.length > 0) this.#events.announce({ event: "change", vault: path, names });
        },
        locked: (reason, wiped) => this.#ended(session, reason, wiped),
      },
    );
    const previous = this.#open.get(path);
    this.#open.set(path, { session, confirmer: confirm && new Confirmer(confirm) });
    this.#reasons.delete(path);
    previous?.confirmer?.end();
    void previous?.session.lock("manual");
    if (!previous) this.#events.announce({ event: "unlock", vault: path });
    return this.state(path);
  }

  /** Locks one vault or all. Resolves, with those that were unlocked, once no key of a locked vault is left. */
  async lock(reason: LockReason, path?: string): Promise<string[]> {
    const paths = [...this.#open.keys()].filter((open) => path === undefined || open === path);
    for (const open of paths) void this.#open.get(open)?.session.lock(reason);
    await Promise.all(this.#wiping);
    return paths;
  }

  #ended(session: Session, reason: LockReason, wiped: Promise<void>): void {
    const gone = wiped.then(overwriteYoungHeap);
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
    this.#events.announce({ event: "lock", vault: path, reason });
  }
}
