// Commands that start together take turns to ask: one at a time on a terminal, and one at a time for a vault.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { fstatSync, mkdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { helperEnvironment } from "../../../system/programs.js";
import { runFolder, shortName } from "../../../system/socket-address.js";
import { isTerminal } from "../../../system/streams.js";
import type { Lock } from "../../../vault/file/write-lock.js";
import { isLocked, tryLock } from "../../../vault/file/write-lock.js";
import { notify } from "./output.js";

const POLL_MS = 80;
const NOTICE_MS = 1500;

/**
 * A shell that outlives us by a moment. Its first line of input names our claim on the terminal, and a second says that
 * we have restored the terminal. Without one we were killed, so it does that itself, and only then gives up the claim.
 */
const KEEPER = `# env-vault prompt
trap '' INT QUIT TERM HUP TTOU
read -r claim || exit
modes=$(stty -g </dev/tty)
echo
read -r _ || { stty "$modes" </dev/tty && printf '\\033[?2004l\\n' >/dev/tty; rm -f -- "$claim"; }`;

function placeFor(subject: string): string {
  return join(runFolder(), `prompt-${shortName(subject)}`);
}

function terminalPlace(): string {
  const fd = [0, 1, 2].find(isTerminal);
  return placeFor(`terminal ${fd === undefined ? "" : fstatSync(fd).rdev}`);
}

/** Claims a place. Where claims cannot be made at all, as in a read-only home, everyone has the turn. */
async function claim(place: string, pid?: number): Promise<Pick<Lock, "claim" | "release"> | undefined> {
  try {
    mkdirSync(dirname(place), { recursive: true, mode: 0o700 });
    return await tryLock(place, pid);
  } catch {
    return { claim: "", release: async () => {} };
  }
}

/** Runs `ask` with the terminal to itself. Even if this process is killed meanwhile, the terminal gets its modes back. */
export async function withTerminal<T>(ask: () => Promise<T>): Promise<T> {
  const keeper =
    process.platform === "win32"
      ? undefined
      : spawn("/bin/sh", ["-c", KEEPER], { env: helperEnvironment(), stdio: ["pipe", "pipe", "ignore"] }).on(
          "error",
          () => {},
        );
  keeper?.stdin.on("error", () => {});
  let turn = await claim(terminalPlace(), keeper?.pid);
  for (; !turn; turn = await claim(terminalPlace(), keeper?.pid)) await sleep(POLL_MS);
  try {
    if (keeper?.pid !== undefined) {
      keeper.stdin.write(`${turn.claim.includes("\n") ? "" : turn.claim}\n`);
      await once(keeper.stdout.resume(), "data", { signal: AbortSignal.timeout(5000) }).catch(() => {});
    }
    return await ask();
  } finally {
    keeper?.stdin.end("\n");
    await turn.release();
  }
}

/**
 * Runs `unlock` once no other command is asking for any of the vaults that `locked` gives. If they have been unlocked by
 * then, it has nothing left to ask.
 */
export async function inTurnFor(locked: () => Promise<string[]>, unlock: () => Promise<void>): Promise<void> {
  let notice: number | undefined = performance.now() + NOTICE_MS;
  for (;;) {
    const vaults = [...new Set(await locked())].sort();
    const held: Pick<Lock, "release">[] = [];
    try {
      for (const vault of vaults) {
        const turn = await claim(placeFor(vault));
        if (!turn) break;
        held.push(turn);
      }
      if (held.length === vaults.length) return await unlock();
    } finally {
      for (const turn of held) await turn.release();
    }
    // On the terminal where the question is, a notice would only break into it.
    if (notice !== undefined && isLocked(terminalPlace())) notice = performance.now() + NOTICE_MS;
    if (notice !== undefined && performance.now() > notice) {
      notify(`Waiting for another command, which is asking for the passphrase of ${vaults[held.length]}`);
      notice = undefined;
    }
    await sleep(POLL_MS * (0.5 + Math.random()));
  }
}
