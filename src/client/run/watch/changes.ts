import { statSync } from "node:fs";
import { dirname, isAbsolute, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { VaultError } from "../../../base/errors.js";
import { localLayerOf } from "../../../project/local-layer.js";
import { locateVault, type VaultChoice } from "../../../project/locate.js";
import { knownStackOf } from "../../../project/stack.js";
import { readExtends } from "../../../vault/file/load.js";
import { realVaultPath } from "../../../vault/file/path.js";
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

/** The vault that `choice` has come to mean in place of `file`, as by a link that was turned, or a nearer vault. */
function movedTo(choice: VaultChoice, file: string): string | undefined {
  try {
    const now = isAbsolute(file) && stateOf(file) ? realVaultPath(locateVault(choice)) : file;
    return now === file ? undefined : now;
  } catch {
    return undefined;
  }
}

/**
 * Tells when what some vaults give may have changed. It looks at their files, which needs no key, so it also sees a
 * change to a locked vault, and a layer that comes or goes. Behind a grant there are only the daemon's events.
 */
export class Changes {
  readonly #layers: readonly Backend[];
  readonly #choices: readonly VaultChoice[];
  readonly #local: boolean;
  #move: string | undefined;
  #files = new Map<string, string>();
  #grantEvent = false;
  #unlocked = false;

  /** Make it before the first read, so that nothing after that is missed. `choices` are what led to `layers`. */
  constructor(layers: readonly Backend[], choices: readonly VaultChoice[], local: boolean) {
    this.#choices = choices;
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

  /**
   * Waits for the end of the next burst of changes, or with `orUnlock` for an unlock. Rejects when `signal` aborts, and
   * while the choice leads to another vault.
   */
  async next(signal: AbortSignal, orUnlock: boolean): Promise<void> {
    let changedAt: number | undefined;
    do {
      await sleep(POLL_MS, undefined, { signal });
      if (this.#hasChanged()) changedAt = performance.now();
    } while (changedAt === undefined ? !(orUnlock && this.#unlocked) : performance.now() - changedAt < QUIET_MS);
    this.#unlocked = false;
    if (this.#move) throw new VaultError("FAILED", this.#move);
  }

  /** Another vault may have another key and other holders, so it is not taken up unasked. */
  #describeMove(): string | undefined {
    for (const [at, { file }] of this.#layers.entries()) {
      const now = movedTo(this.#choices[at] ?? {}, file);
      if (now) return `The vault here is now ${now}, and this run reads ${file}. Start it again to use that one.`;
    }
    return undefined;
  }

  #hasChanged(): boolean {
    const move = this.#describeMove();
    const changed =
      move !== this.#move || this.#grantEvent || [...this.#files].some(([path, state]) => stateOf(path) !== state);
    this.#move = move;
    this.#grantEvent = false;
    if (changed) this.#noteFiles();
    return changed;
  }

  /** A file that was a layer stays in view: while it is missing, the stack cannot be told. */
  #noteFiles(): void {
    // As they are written, since one may be a link that is turned.
    const bases: string[] = [];
    const extendsOf = (vault: string): string[] => {
      const recorded = readExtends(vault);
      bases.push(...recorded.map((base) => resolve(dirname(vault), base)));
      return recorded;
    };
    const shared = this.#layers.flatMap(({ file }) => (isAbsolute(file) ? knownStackOf(file, false, extendsOf) : []));
    const paths = [...this.#files.keys(), ...bases, ...shared, ...(this.#local ? shared.map(localLayerOf) : [])];
    this.#files = new Map(paths.map((path) => [path, stateOf(path)]));
  }
}
