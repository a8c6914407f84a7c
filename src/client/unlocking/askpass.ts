import { resolve } from "node:path";
import { VaultError } from "../../base/errors.js";
import { printable } from "../../base/printable.js";
import type { Params } from "../../protocol/methods.js";
import { spawnAskpass } from "../../system/askpass.js";
import { childEnvironment, pickVariables } from "../../system/environment.js";

/** What a dialog needs in order to appear on the user's screen. The daemon has none of it. */
const DESKTOP_VARIABLES = [
  "DISPLAY",
  "WAYLAND_DISPLAY",
  "XAUTHORITY",
  "XDG_RUNTIME_DIR",
  "DBUS_SESSION_BUS_ADDRESS",
  "LANG",
  "PATH",
];

/** Asks through the program in `ENV_VAULT_ASKPASS`. */
export async function askThrough(program: string, question: string): Promise<string> {
  const answer = await spawnAskpass(program, printable(question), childEnvironment()).answer;
  if (!answer) throw new VaultError("LOCKED", "The askpass program gave no answer.", { reason: "cancelled" });
  return answer.consume((bytes) => Buffer.from(bytes).toString());
}

/** The program with which the daemon can ask for confirmations, if there is one. */
export function confirmProgram(): Params<"unlock">["confirm"] {
  const program = process.env.ENV_VAULT_ASKPASS || process.env.SSH_ASKPASS;
  if (!program) return undefined;
  // The daemon runs in another folder.
  return { program: /[\\/]/.test(program) ? resolve(program) : program, env: pickVariables(DESKTOP_VARIABLES) };
}
