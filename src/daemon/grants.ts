import { randomBytes } from "node:crypto";
import { basename } from "node:path";
import { VaultError } from "../base/errors.js";
import { BASE_ENVIRONMENT, environmentFile, PROJECT_VAULT } from "../project/locate.js";
import type { GrantInfo } from "../protocol/events.js";
import { RelockClock } from "../session/clock.js";
import type { View } from "../session/subject.js";
import type { PipeTokens } from "../system/pipe-tokens.js";
import { addressIn, runFolder } from "../system/socket-address.js";
import type { Accepted } from "../system/socket-handle.js";
import { selector } from "../vault/secrets/names.js";
import { listen, type StopListening } from "./connections/listener.js";

const MAX_GRANTS = 64;

/** What a grant is made with. */
export type GrantTerms = Pick<Grant, "vault" | "only" | "drawsOn" | "local"> & { ttlMs: number | null };

/** Read-only access to some names of one vault, through a socket of its own. */
export class Grant {
  readonly id = randomBytes(4).toString("hex");
  readonly socket = addressIn(runFolder(), `grant-${this.id}`);
  /** What its clients see in place of the vault's path. */
  readonly label = `grant ${this.id}`;
  readonly vault: string;
  readonly only: string[];
  readonly covers: (name: string) => boolean;
  readonly clock: RelockClock;
  ended = false;
  /** What its references drew on when it was made. One that comes to draw on more is refused. */
  readonly drawsOn: string[];
  /** Whether it serves local layers. */
  readonly local: boolean;

  constructor({ vault, only, drawsOn, local, ttlMs }: GrantTerms, expire: () => void) {
    this.vault = vault;
    this.only = only;
    this.drawsOn = drawsOn;
    this.local = local;
    this.covers = selector(only);
    this.clock = new RelockClock({ timeoutMs: null, maxLifetimeMs: ttlMs }, expire);
  }

  get info(): GrantInfo {
    return {
      id: this.id,
      socket: this.socket,
      vault: this.vault,
      only: this.only,
      drawsOn: this.drawsOn.length > 0 ? this.drawsOn : undefined,
      timeLeftMs: this.clock.timeLeft(),
    };
  }

  /** Whether a client that names `vault` means this one. Far away, it knows at most the file's name. */
  isFor(vault: unknown): boolean {
    const file = basename(this.vault);
    const byDefault = file === PROJECT_VAULT && vault === environmentFile(BASE_ENVIRONMENT);
    return vault === undefined || vault === this.vault || vault === file || byDefault;
  }

  /** The vault as the grant's clients see it, so that not even a suggestion can name what it does not cover. */
  readonly view: View = (stack) => ({
    layers: stack.layers,
    label: this.label,
    limits: { serves: this.covers, mayDraw: (name) => this.covers(name) || this.drawsOn.includes(name) },
  });
}

/** What grants need from the rest of the daemon. */
export interface GrantEvents {
  accept(socket: Accepted, grant: Grant, tokens: PipeTokens | undefined): void;
  ended(grant: Grant, why: string): void;
}

/** The live grants. */
export class Grants {
  readonly #live = new Map<Grant, StopListening | undefined>();
  readonly #events: GrantEvents;

  constructor(events: GrantEvents) {
    this.#events = events;
  }

  list(): Grant[] {
    for (const grant of this.#live.keys()) grant.clock.check();
    return [...this.#live.keys()];
  }

  async create(terms: GrantTerms): Promise<Grant> {
    if (this.#live.size >= MAX_GRANTS) {
      throw new VaultError("INVALID", `There are ${MAX_GRANTS} grants, which is the limit. Revoke one first.`);
    }
    const grant: Grant = new Grant(terms, () => this.end(grant, "expired"));
    this.#live.set(grant, undefined);
    try {
      const stop = await listen(grant.socket, {
        accept: (socket, tokens) => this.#events.accept(socket, grant, tokens),
        lost: () => this.end(grant, "its socket was removed"),
      });
      if (grant.ended) stop?.();
      if (!stop || grant.ended) throw new VaultError("FAILED", "The grant ended before its socket was ready.");
      this.#live.set(grant, stop);
      return grant;
    } catch (error) {
      this.end(grant, "failed");
      throw error;
    }
  }

  end(grant: Grant, why: string): void {
    if (grant.ended) return;
    grant.ended = true;
    grant.clock.stop();
    this.#live.get(grant)?.();
    this.#live.delete(grant);
    this.#events.ended(grant, why);
  }
}
