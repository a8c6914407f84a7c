import { existsSync } from "node:fs";
import { basename } from "node:path";
import { hasCode, VaultError } from "../../base/errors.js";
import type { VaultChoice } from "../../project/locate.js";
import { locateVault, nameOnGrant, personalVaultPath } from "../../project/locate.js";
import type { Subject } from "../../session/subject.js";
import { shellWord } from "../../system/path-text.js";
import { realVaultPath } from "../../vault/file/path.js";
import type { Connection } from "./connection.js";

/** The vault that requests are for. */
export interface Target {
  /** What to call it. */
  file: string;
  /** The `vault` parameter. */
  vault: string | undefined;
  isGrant: boolean;
  /** The path by which it was found, which may be a link to it. */
  found?: string;
  /** The `local` parameter. */
  local: false | undefined;
}

/** The real path of the chosen vault, which must exist. */
export function existingVault(choice: VaultChoice, path = locateVault(choice)): string {
  // In this order, since a server's account may have no home folder to ask about.
  if (!existsSync(path) && basename(path) === "personal.vault" && path === personalVaultPath()) {
    const advice = "Run `env-vault init` to make one for this folder, or `env-vault init -g` for a personal one";
    throw new VaultError(
      "NO_VAULT",
      `There is no ${choice.global ? "personal vault" : "vault here or above, and no personal one"}. ${advice}.`,
    );
  }
  try {
    return realVaultPath(path);
  } catch (error) {
    if (!hasCode(error, "NO_VAULT")) throw error;
    throw new VaultError(
      "NO_VAULT",
      `There is no vault at ${path}. Run \`env-vault init -f ${shellWord(path)}\` to make one.`,
    );
  }
}

/** Resolves a choice, once it is known whether the socket is a grant: there, no vault file is needed. */
export function targetOf(choice: VaultChoice, connection: Connection | undefined, address?: string): Target {
  const grant = connection?.hello.grant;
  const local = choice.local === false ? false : undefined;
  if (grant) return { file: `grant ${grant}`, vault: nameOnGrant(choice), isGrant: true, local };
  try {
    const found = locateVault(choice);
    const file = existingVault(choice, found);
    return { file, vault: file, isGrant: false, local, found };
  } catch (error) {
    if (connection || !address || !process.env.ENV_VAULT_SOCK || !hasCode(error, "NO_VAULT")) throw error;
    throw new VaultError(
      "NO_VAULT",
      `${error.message} Nothing listens at ${address}: if that was a grant, it has ended.`,
    );
  }
}

/** The chosen vault, for a backend in this process. */
export function subjectFor(choice: VaultChoice): Subject {
  const found = locateVault(choice);
  return { path: existingVault(choice, found), local: choice.local, found };
}
