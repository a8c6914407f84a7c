// Deleting the plaintext, which is the one step that cannot be taken back.
import { lstatSync, readFileSync, unlinkSync } from "node:fs";
import { causeOf } from "../../base/errors.js";
import { listNames } from "../../vault/secrets/names.js";
import type { Move } from "./plan.js";

/** Why a file is not to be deleted, as far as the plan can tell. */
export function whyKept({ file, leftOver }: Move): string | undefined {
  if (lstatSync(file.path, { throwIfNoEntry: false })?.isSymbolicLink())
    return "it is a link, and the file that it points to may serve others";
  if (leftOver.length === 0) return undefined;
  const lines = `${leftOver.length > 1 ? "lines" : "line"} ${listNames(leftOver.map(String))}`;
  return `the vault does not take all of ${lines} (a comment that may hold a secret or fits no note, or text that sets nothing)`;
}

/** Deletes a file that is wholly in its vault. Otherwise gives the reason why it stays. */
export function deletePlaintext(move: Move): string | undefined {
  const { path, bytes } = move.file;
  try {
    if (!readFileSync(path).equals(bytes)) return "it has changed since it was read";
    const reason = whyKept(move);
    if (reason === undefined) unlinkSync(path);
    return reason;
  } catch (error) {
    return causeOf(error).replace(/\.$/, "");
  }
}
