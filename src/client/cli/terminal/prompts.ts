import { closeSync, openSync } from "node:fs";
import { ReadStream } from "node:tty";
import { VaultError } from "../../../base/errors.js";
import { printable } from "../../../base/printable.js";
import { shorten } from "../../../system/path-text.js";
import { isForeground } from "../../../system/processes.js";
import { isTerminal, writeAll } from "../../../system/streams.js";
import { withTerminal } from "./turns.js";
import { Typing } from "./typing.js";

const WINDOWS = process.platform === "win32";
const DEVICE = WINDOWS ? "\\\\.\\CONIN$" : "/dev/tty";
const [MARK_PASTES, STOP_MARKING] = WINDOWS ? ["", ""] : ["\x1b[?2004h", "\x1b[?2004l"];
const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;
/** How long to listen for the rest of a paste after a line end: briefly after the Enter key, longer within a paste. */
const [TYPED_MS, PASTED_MS] = [60, 750];

/** Typed ahead of the next prompt. What is left at exit is dropped, so that it cannot spill into the shell. */
let typedAhead = "";

/**
 * Whether a person is there to ask. With all three streams redirected, it is a script, even if run from a terminal. Nor
 * can a background job ask, such as the one in `cat <(env-vault export)`.
 */
export function hasTerminal(): boolean {
  if (![0, 1, 2].some(isTerminal)) return false;
  try {
    closeSync(openSync(DEVICE, "r+"));
    return isForeground();
  } catch {
    return false;
  }
}

function readAnswer(prompt: string, manner: { multiline?: boolean; echo?: boolean }): Promise<Buffer> {
  return withTerminal(() => {
    // The job may have lost the terminal while it waited for its turn.
    if (isForeground()) return readKeys(prompt, manner);
    throw new VaultError("LOCKED", "A background job cannot ask at the terminal.", { next: "unlock" });
  });
}

function readKeys(prompt: string, { multiline = false, echo = false }): Promise<Buffer> {
  const input = new ReadStream(openSync(DEVICE, "r+"));
  const screen = WINDOWS ? 2 : openSync(DEVICE, "w");
  const typing = new Typing(multiline);
  return new Promise((resolve, reject) => {
    let quiet: NodeJS.Timeout | undefined;
    let echoed = 0;
    const restore = (): void => {
      clearTimeout(quiet);
      for (const signal of SIGNALS) process.off(signal, die);
      try {
        input.setRawMode(false);
        writeAll(screen, `${STOP_MARKING}\n`);
      } catch {
        // The terminal has gone.
      }
      input.destroy();
      if (!WINDOWS) closeSync(screen);
    };
    const die = (signal: NodeJS.Signals): void => {
      restore();
      process.kill(process.pid, signal);
    };
    // The terminal would have told the whole process group, and so stopped the script that we are part of.
    const interrupt = (): void => {
      restore();
      process.kill(WINDOWS ? process.pid : 0, "SIGINT");
    };
    const cancel = (): void => {
      if (!input.destroyed) restore();
      reject(new VaultError("FAILED", "Cancelled. Nothing was changed.", { reason: "cancelled" }));
    };
    const take = (chunk: string): void => {
      clearTimeout(quiet);
      typing.push(chunk);
      if (typing.cancelled) {
        if (chunk.includes("\x03")) interrupt();
        else cancel();
        return;
      }
      if (echo) {
        const shown = printable(typing.answer.toString());
        writeAll(screen, "\b \b".repeat(echoed) + shown);
        echoed = shown.length;
      }
      if (!typing.complete) return;
      const finish = (): void => {
        typedAhead = typing.surplus;
        restore();
        resolve(typing.answer);
      };
      const pasting = multiline ? typing.pasted || typing.answer.includes("\n") : typing.surplus !== "";
      quiet = setTimeout(finish, pasting ? PASTED_MS : TYPED_MS);
    };
    for (const signal of SIGNALS) process.on(signal, die);
    // Echo goes off before the prompt shows, or a quick typist would see the first characters.
    input.setRawMode(true);
    writeAll(screen, `${MARK_PASTES}${printable(shorten(prompt))} `);
    input.setEncoding("latin1").on("data", take).on("end", cancel).on("error", cancel);
    // What followed a passphrase is never taken for a value: it may be the rest of something pasted by mistake.
    if (!multiline) take(typedAhead);
  });
}

/** One line, not shown as it is typed. */
export async function askHidden(prompt: string): Promise<string> {
  return (await readAnswer(prompt, {})).toString();
}

/** A value, not shown. A paste of several lines is taken whole. */
export function askValue(prompt: string): Promise<Buffer> {
  return readAnswer(prompt, { multiline: true });
}

/** One line, shown as it is typed. */
export async function askLine(prompt: string): Promise<string> {
  return (await readAnswer(prompt, { echo: true })).toString().trim();
}

/** A question for yes or no. Enter alone gives `usual`. */
export async function askYesNo(question: string, usual: boolean): Promise<boolean> {
  const answer = await askLine(`${question} ${usual ? "[Y/n]" : "[y/N]"}`);
  return answer === "" ? usual : /^y(es)?$/i.test(answer);
}
