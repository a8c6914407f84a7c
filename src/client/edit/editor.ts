import { realpathSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { cannot, VaultError } from "../../base/errors.js";
import { programPath } from "../../system/programs.js";
import { readUserFile } from "../../system/user-file.js";
import { MAX_FILE_BYTES } from "../../vault/limits.js";
import { endLike, runChild } from "../run/child.js";
import { withPrivateFolder } from "./folder.js";

/** The user's editor. */
export interface Editor {
  /** A line for the shell, as git takes it. */
  command: string;
  words: string[];
  /** What the program is, behind links such as `vi` and `editor`. */
  kind: string;
}

const WINDOWS = process.platform === "win32";
const VIM = /^(?:[gmn]?vim|vimx)(?:\.\w+)?$/;
const NANO = /^nano(?:-tiny)?$/;
const IN_TERMINAL = /^(?:n?vim(?:\.\w+)?|n?vi|nano|pico|micro|hx|kak|joe|mg)$/;
/** These hand the file to a window and return, unless they are given the flag. */
const WAIT_FLAGS: [RegExp, string[]][] = [
  [/^(?:code|code-insiders|codium|cursor|windsurf|subl|zed|atom|pulsar|mate|bbedit)$/, ["--wait", "-w"]],
  [/^[gm]vim$/, ["--nofork", "-f"]],
  [/^open$/, ["-W"]],
];
/** Nobody reads a file and closes it sooner. */
const AT_ONCE_MS = 1000;
/** Set once the user's own settings are loaded, which may keep swap, undo and backup files in their home. */
const VIM_SETTINGS = "autocmd BufReadPre * set nomodeline noswapfile noundofile nobackup nowritebackup";

const nameOf = (path: string): string => basename(path).replace(/\.(?:exe|cmd|bat)$/i, "");

function located(program: string): string | undefined {
  try {
    return realpathSync(programPath(program, { scripts: true }));
  } catch {
    return undefined;
  }
}

/** `$VISUAL`, `$EDITOR`, or at a terminal the system's usual editor. */
export function chooseEditor(hasTerminal: boolean): Editor {
  const usual = WINDOWS ? ["notepad"] : ["editor", "nano", "vi"];
  const command = process.env.VISUAL?.trim() || process.env.EDITOR?.trim() || (hasTerminal && usual.find(located));
  if (!command) throw new VaultError("INVALID", "There is no editor to open. Name one in VISUAL or EDITOR.");
  const words = [...command.matchAll(/"([^"]*)"|'([^']*)'|\S+/g)].map(
    ([word, double, single]) => double ?? single ?? word,
  );
  const [program = ""] = words;
  const real = nameOf(located(program) ?? program);
  // macOS has pico under the name of nano, and busybox or snap stands behind many a name.
  return { command, words, kind: VIM.test(real) || IN_TERMINAL.test(real) ? real : nameOf(program) };
}

/** The arguments that open `file` at `line`, and keep the editor's copies of it inside `folder`. */
function argumentsFor({ kind }: Editor, folder: string, file: string, line: number | undefined): string[] {
  const own = VIM.test(kind)
    ? ["-n", "-i", "NONE", "--cmd", VIM_SETTINGS]
    : NANO.test(kind)
      ? ["--nowrap", `--backupdir=${folder}`]
      : [];
  if (line === undefined) return [...own, file];
  if (/^(?:code|code-insiders|codium|cursor|windsurf)$/.test(kind)) return ["--goto", `${file}:${line}`];
  if (/^(?:subl|zed)$/.test(kind)) return [`${file}:${line}`];
  const takesLine = VIM.test(kind) || IN_TERMINAL.test(kind) || /^(?:emacs|gedit)/.test(kind);
  return takesLine ? [...own, `+${line}`, file] : [...own, file];
}

function commandLine({ command, words }: Editor, args: string[]): string[] {
  if (WINDOWS) return [...words, ...args];
  // With `exec`, a signal that we pass on reaches the editor itself.
  const isSimple = !/[;&|(){}\n]|^\w+=|^exec\s/.test(command);
  return ["/bin/sh", "-c", `${isSimple ? "exec " : ""}${command} "$@"`, "env-vault", ...args];
}

/** What to say of an editor that left the file as it was after `elapsed` ms, if it cannot have waited for the user. */
export function whyTooSoon({ words, kind }: Editor, elapsed: number): string | undefined {
  const name = nameOf(words[0] ?? "");
  const flags = WAIT_FLAGS.find(([names]) => names.test(name))?.[1];
  const lacksFlag = flags !== undefined && !flags.some((flag) => words.includes(flag));
  if (!lacksFlag && (elapsed >= AT_ONCE_MS || IN_TERMINAL.test(kind))) return undefined;
  const example = lacksFlag ? `${name} ${flags[0]}` : "code --wait";
  return `${name} returned at once, with the file unchanged. Have it wait until you close the file, as in "${example}".`;
}

async function runEditor(editor: Editor, args: string[], folder: string): Promise<NodeJS.Signals | undefined> {
  let stopped: NodeJS.Signals | undefined;
  const stop = (signal: NodeJS.Signals): void => {
    stopped = signal;
  };
  // nano keeps what was searched for, which may be a value, in its data folder.
  const variables = new Map(NANO.test(editor.kind) ? [["XDG_DATA_HOME", folder]] : []);
  process.on("SIGTERM", stop).on("SIGHUP", stop);
  const ending = await runChild({ command: commandLine(editor, args), variables, descriptors: [] }).finally(() =>
    process.off("SIGTERM", stop).off("SIGHUP", stop),
  );
  if (stopped || ending === 0) return stopped;
  const how = typeof ending === "string" ? `was ended by ${ending}` : `exited with code ${ending}`;
  const what = ending === 126 || ending === 127 ? "could not be started. Check VISUAL and EDITOR" : how;
  throw new VaultError("FAILED", `The editor ${what}. Nothing was changed.`, { reason: "cancelled" });
}

/** Has the user edit `content`, which is in a file only meanwhile. `tooSoon` may wait for an editor that did not. */
export async function editContent(
  editor: Editor,
  content: Buffer,
  line: number | undefined,
  tooSoon: (why: string) => Promise<void>,
): Promise<Buffer> {
  const result = await withPrivateFolder(async (folder) => {
    const file = join(folder, "secrets.env");
    try {
      writeFileSync(file, content, { mode: 0o600, flag: "wx" });
    } catch (error) {
      throw cannot(`write ${file}`, error);
    }
    const start = performance.now();
    const signal = await runEditor(editor, argumentsFor(editor, folder, file, line), folder);
    if (signal) return signal;
    const read = (): Buffer => readUserFile(file, MAX_FILE_BYTES, "The edited file");
    const why = whyTooSoon(editor, performance.now() - start);
    if (why && read().equals(content)) await tooSoon(why);
    return read();
  });
  return typeof result === "string" ? process.exit(endLike(result)) : result;
}
