// Which vaults may set a shell's variables. An allowance names the first key of the vault that was there when it was
// given, so it outlasts rotations, and does not pass to another vault at the same path.

import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { cannot, VaultError } from "../../base/errors.js";
import { trustFolder } from "../../system/folders.js";
import { KnownKeys } from "../../vault/keys/known-keys.js";

const DENIED = "denied";

/** What the user has said of the vault at one path. */
export class Allowance {
  readonly #vault: string;
  readonly #known: KnownKeys | undefined;
  /** A fingerprint, the word for a refusal, or nothing. */
  readonly text: string;

  constructor(vault: string) {
    const folder = trustFolder();
    this.#vault = vault;
    this.#known = folder === undefined ? undefined : new KnownKeys(folder, vault);
    try {
      this.text = this.#known ? readFileSync(this.#known.allowancePath, "utf8") : "";
    } catch {
      this.text = "";
    }
  }

  get isDenied(): boolean {
    return this.text === DENIED;
  }

  get isGiven(): boolean {
    return this.text !== "" && !this.isDenied;
  }

  /** Whether it holds for the key with this id. That proves something only of a vault that has been authenticated. */
  covers(keyId: string): boolean {
    return this.#known?.all().some((key) => key.keyId === keyId && key.lineage[0] === this.text) ?? false;
  }

  give(lineage: readonly string[]): void {
    this.#write(lineage[0] ?? "");
  }

  deny(): void {
    this.#write(DENIED);
  }

  #write(text: string): void {
    if (!this.#known) throw new VaultError("FAILED", "There is no home folder to remember that in.");
    try {
      mkdirSync(dirname(this.#known.allowancePath), { recursive: true, mode: 0o700 });
      writeFileSync(this.#known.allowancePath, text, { mode: 0o600, flush: true });
    } catch (error) {
      throw cannot(`remember that of ${this.#vault}`, error);
    }
  }
}
