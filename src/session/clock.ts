/** How long an unlocked vault stays so. Null is no limit. */
export interface Lifetime {
  timeoutMs: number | null;
  maxLifetimeMs: number | null;
}

export const DEFAULT_TIMEOUT_MS = 5 * 60_000;

/** Timers stop while the machine sleeps and overflow after 24 days, so the deadline is checked in short steps. */
const STEP_MS = 2000;
/** The two clocks are read and rounded apart. Only a gap beyond this is taken for sleep. */
const JITTER_MS = 50;

/** Calls `expire` once a vault has been idle, or unlocked, for too long. */
export class RelockClock {
  readonly lifetime: Lifetime;
  readonly #expire: (reason: "idle" | "max-lifetime") => void;
  #monotonic = performance.now();
  #wall = Date.now();
  #elapsed = 0;
  #lastUse = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(lifetime: Lifetime, expire: (reason: "idle" | "max-lifetime") => void) {
    this.lifetime = lifetime;
    this.#expire = expire;
    this.#schedule();
  }

  /** Milliseconds until the lock, or null if none is due. */
  timeLeft(): number | null {
    const left = Math.min(...this.#left());
    return left === Infinity ? null : Math.max(0, Math.ceil(left));
  }

  /** Expires now if a deadline has passed, without waiting for the timer. */
  check(): void {
    const [idle, life] = this.#left();
    if (idle > 0 && life > 0) return;
    this.stop();
    this.#expire(life <= idle ? "max-lifetime" : "idle");
  }

  /** Restarts the idle time. */
  touch(): void {
    this.#lastUse = this.#now();
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  #left(): [idle: number, life: number] {
    const now = this.#now();
    const { timeoutMs, maxLifetimeMs } = this.lifetime;
    return [this.#lastUse + (timeoutMs ?? Infinity) - now, (maxLifetimeMs ?? Infinity) - now];
  }

  /** The monotonic clock misses sleep, and the wall clock can be set back. Each step counts the one that ran further. */
  #now(): number {
    const monotonic = performance.now();
    const wall = Date.now();
    const awake = monotonic - this.#monotonic;
    const byWall = wall - this.#wall;
    this.#elapsed += byWall > awake + JITTER_MS ? byWall : awake;
    this.#monotonic = monotonic;
    this.#wall = wall;
    return this.#elapsed;
  }

  #schedule(): void {
    const left = this.timeLeft();
    if (left === null) return;
    const tick = (): void => {
      this.check();
      if (this.#timer) this.#schedule();
    };
    this.#timer = setTimeout(tick, Math.min(left, STEP_MS)).unref();
  }
}
