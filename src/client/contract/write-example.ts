import { printable } from "../../base/printable.js";
import type { SecretInfo } from "../../vault/info.js";

/** A note is prose, so a backslash goes before what would be read as a decorator. */
function commentsOf(note: string): string[] {
  return note
    .split(/\r?\n/)
    .map((line) =>
      `# ${printable(line).replace(/(?<=^\s*)@|(?<=[\s#])@(?=type=|optional|required)/g, "\\@")}`.trimEnd(),
    );
}

/** An example with each name, under its note, and no value. */
export function exampleOf(secrets: readonly Pick<SecretInfo, "name" | "note" | "env">[], prefix = ""): string {
  return secrets
    .flatMap(({ name, note, env }, at) => [
      ...(at > 0 && (note || secrets[at - 1]?.note) ? [""] : []),
      ...(note ? commentsOf(note) : []),
      // A command does not get it unasked.
      ...(env === false ? ["# @optional"] : []),
      `${prefix}${name}=`,
    ])
    .map((line) => `${line}\n`)
    .join("");
}
