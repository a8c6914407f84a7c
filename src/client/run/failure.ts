import { causeOf, errnoOf, VaultError } from "../../base/errors.js";

/** Why a command did not start, with the exit code that a shell would give. */
export function startFailure(program: string, error: unknown): VaultError {
  const errno = errnoOf(error);
  const tooBig = "its arguments and environment are too large together. Choose fewer secrets with --only";
  // A whole command line or an assignment, which may hold a value after its first word.
  const shown = errno === "ENOENT" ? program.replace(/^([^\s=/]*[\s=]).*/s, "$1...") : program;
  const hint = shown === program ? "" : ". No shell comes between; for one, use `run -- sh -c '...'`";
  const cause = errno === "ENOENT" ? `command not found${hint}` : errno === "E2BIG" ? tooBig : causeOf(error);
  const exitCode = errno === "ENOENT" || errno === "ENOTDIR" ? 127 : 126;
  return Object.assign(new VaultError("FAILED", `Cannot run ${shown}: ${cause}.`), { exitCode });
}
