import { statSync } from "node:fs";
import { isAbsolute } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { localLayerOf } from "../../../project/local-layer.js";
import { knownStackOf } from "../../../project/stack.js";
import type { Backend } from "../../transport/backend.js";

const POLL_MS = 100;
/** Changes that follow each other more closely are one burst. It allows for a script that runs `set` in a loop. */
const QUIET_MS = 1000;

function stateOf(path: string): string {
  try {
    const { ino, size, mtimeMs, ctimeMs } = statSync(path);
    return [ino, size, mtimeMs, ctimeMs].join();
  } catch {
    return "";
  }
}

/**
 * Tells when what some vaults give may have changed. It looks at their files, which needs no key, so it also sees a
 * change to a locked vault, and a layer that comes or goes. Behind a grant there are only the daemon's events.
 */
export class Changes {
  readonly #layers: readonly Backend[];
  readonly #local: boolean;
  #files = new Map<string, string>();
  #grantEvent = false;
  #unlocked = false;

  /** Make it before the first read, so that nothing after that is missed. */
  constructor(layers: readonly Backend[], local: boolean) {
    this.#layers = layers;
    this.#local = local;
    this.#noteFiles();
  }

  /** Call it after the first read, which decides where each key is. */
  async subscribe(): Promise<void> {
    for (const layer of this.#layers) {
      await layer.subscribe(({ event }) => {
        this.#grantEvent ||= !isAbsolute(layer.file);
        this.#unlocked ||= event === "unlock";
      });
    }
  }

  /** Waits for the end of the next burst of changes, or with `orUnlock` for an unlock. Rejects when `signal` aborts. */
  async next(signal: AbortSignal, orUnlock: boolean): Promise<void> {
    let changedAt: number | undefined;
    do {
      await sleep(POLL_MS, undefined, { signal });
      if (this.#hasChanged()) changedAt = performance.now();
    } while (changedAt === undefined ? !(orUnlock && this.#unlocked) : performance.now() - changedAt < QUIET_MS);
    this.#unlocked = false;
  }

  #hasChanged(): boolean {
    const changed = this.#grantEvent || [...this.#files].some(([path, state]) => stateOf(path) !== state);
    this.#grantEvent = false;
    if (changed) this.#noteFiles();
    return changed;
  }

  /** A file that was a layer stays in view: while it is missing, the stack cannot be told. */
  #noteFiles(): void {
    const shared = this.#layers.flatMap(({ file }) => (isAbsolute(file) ? knownStackOf(file, false) : []));
    const paths = [...this.#files.keys(), ...shared, ...(this.#local ? shared.map(localLayerOf) : [])];
    this.#files = new Map(paths.map((path) => [path, stateOf(path)]));
  }
}
