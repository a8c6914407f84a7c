import { throwAbout } from "../../../base/errors.js";
import type { Caller } from "../../../protocol/methods.js";
import { isTerminal } from "../../../system/streams.js";
import { checkName } from "../../../vault/secrets/names.js";
import type { GetOptions } from "../../api/public-types.js";
import { print } from "../terminal/output.js";

/** One value from one vault. */
export async function fetchValue(vault: Caller, name: string, options: GetOptions = {}): Promise<Uint8Array> {
  checkName(name);
  return (await vault.call("get", { name, ...options }).catch((error: unknown) => throwAbout(vault.file, error))).value
    .bytes;
}

/** The exact bytes. Only a terminal gets a newline after them, so that the shell's prompt starts a line. */
export function printValue(value: Uint8Array): void {
  print(value);
  if (value.at(-1) !== 0x0a && isTerminal(1)) print("\n");
}
