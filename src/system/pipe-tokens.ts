import { join } from "node:path";
import { stateFolder } from "./folders.js";
import { shortName } from "./socket-address.js";

/**
 * Any Windows user can create a pipe of any free name, and open ours. So each listener draws two random tokens and
 * keeps them in the user's profile, where other users cannot read. In `hello` the client shows one and the daemon the
 * other. They are drawn anew at each start, so one that was shown to an impostor while the name was free is worthless.
 */
export interface PipeTokens {
  client: string;
  daemon: string;
}

/** The file that holds the tokens of the pipe at `address`. */
export function pipeTokensPath(address: string): string {
  return join(stateFolder(), "run", `${shortName(address.toLowerCase())}.json`);
}
