import { hasCode, VaultError } from "../../base/errors.js";

/**
 * `error`, unless it is a lock that an empty variable was meant to open. CI sets a variable to nothing where it lacks or
 * withholds the secret, and there "run unlock" is no help.
 */
export function blameEmptyVariable<E>(error: E): E | VaultError {
  const names = ["ENV_VAULT_IDENTITY", "ENV_VAULT_PASSPHRASE"];
  const empty = names.filter((name) => process.env[name] === "");
  if (!hasCode(error, "LOCKED") || empty.length === 0 || names.some((name) => process.env[name])) return error;
  const cause = `${empty.join(" and ")} ${empty.length > 1 ? "are" : "is"} set, but empty`;
  const advice = "In CI, check the secret's name, and that this job may read it: one for a fork's pull request may not";
  return new VaultError("LOCKED", `${error.fact} ${cause}. ${advice}.`, { vault: error.vault });
}
