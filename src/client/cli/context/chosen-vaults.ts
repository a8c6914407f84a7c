import { VaultError } from "../../../base/errors.js";
import type { VaultChoice } from "../../../project/locate.js";
import { withDefaults } from "../../../project/locate.js";
import { existingVault } from "../../transport/vault-address.js";
import { warn } from "../terminal/output.js";
import type { GlobalOptions } from "./global-options.js";

/** The vaults that a command's flags and variables choose. */
export class ChosenVaults {
  readonly #options: GlobalOptions;

  constructor(options: GlobalOptions) {
    this.#options = options;
  }

  /** Whether `-f`, `-e` or `-g` was given. The variables that choose a vault do not count. */
  get byFlag(): boolean {
    const { file, env, global } = this.#options;
    return file.length + env.length > 0 || global;
  }

  /** The chosen layers, lowest first. */
  get all(): VaultChoice[] {
    const { file, env, global, local } = this.#options;
    if (file.length > 0) return file.map((path) => ({ file: path, local }));
    return env.length > 0 ? env.map((name) => ({ env: name, local })) : withDefaults({ global, local });
  }

  warnOfUnusedFlags(): void {
    const { file, env, global } = this.#options;
    const [winner, ...unused] = [file.length > 0 && "-f", env.length > 0 && "-e", global && "-g"].filter(Boolean);
    if (unused.length > 0)
      warn(`${winner} chooses the vault, so ${unused.join(" and ")} ${unused.length > 1 ? "go" : "goes"} unused.`);
  }

  /** The chosen vault, for a command that takes just one. Of layers in `ENV_VAULT_ENV`, that is the top one. */
  get one(): VaultChoice {
    const { file, env } = this.#options;
    if ((file.length || env.length) > 1) {
      throw new VaultError(
        "INVALID",
        "This command works on one vault. Only get, run, export, inject, list, has, check, scan, unlock and lock take layers.",
      );
    }
    return this.all.at(-1) ?? {};
  }

  /** The real path of the chosen vault, which must exist. */
  get path(): string {
    return existingVault(this.one);
  }
}
