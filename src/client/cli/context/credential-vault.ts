import { VaultError } from "../../../base/errors.js";
import type { VaultChoice } from "../../../project/locate.js";
import type { Context } from "./context.js";

/** The vault of a credential helper. It runs in any project's folder and shell, and neither of those has a say. */
export function credentialVault({ options: { file, env } }: Context): VaultChoice {
  if (env.length > 0 || file.length > 1) {
    const advice = "It uses the personal vault, or the one that -f names";
    throw new VaultError("INVALID", `A credential helper takes no -e and no list of vaults. ${advice}.`);
  }
  return { file: file[0], global: file.length === 0, local: false };
}
