import { spawn } from "node:child_process";
import { parse } from "node:path";
import { pickVariables } from "../../system/environment.js";
import { helperEnvironment, programPath, windowsProgram } from "../../system/programs.js";

/** A pair of programs that write and read the clipboard. Text goes through stdin and stdout, never an argument. */
export interface ClipboardTool {
  copy: string[];
  paste: string[];
  /** Without it, the clipboard is cleared by copying nothing. */
  clear?: string[];
  /** How text travels through the pipes. */
  encoding: "utf8" | "base64";
}

/** All that these programs inherit: some of them stay for as long as the clipboard is theirs. */
const INHERITED = [
  ...["PATH", "HOME", "LD_LIBRARY_PATH", "DISPLAY", "XAUTHORITY", "WAYLAND_DISPLAY", "XDG_RUNTIME_DIR"],
  ...["SystemRoot", "USERPROFILE", "PATHEXT", "WSL_INTEROP"],
];
const PATIENCE_MS = 15_000;

const WAYLAND: ClipboardTool = {
  copy: ["wl-copy", "--type", "text/plain;charset=utf-8"],
  paste: ["wl-paste", "--no-newline"],
  clear: ["wl-copy", "--clear"],
  encoding: "utf8",
};

const XCLIP: ClipboardTool = {
  copy: ["xclip", "-selection", "clipboard", "-in"],
  paste: ["xclip", "-selection", "clipboard", "-out"],
  encoding: "utf8",
};

const XSEL: ClipboardTool = {
  copy: ["xsel", "--clipboard", "--input"],
  paste: ["xsel", "--clipboard", "--output"],
  clear: ["xsel", "--clipboard", "--clear"],
  encoding: "utf8",
};

/** pbcopy cannot add the type by which clipboard managers know a secret. It goes first, so none sees the text without it. */
const COPY_CONCEALED = `ObjC.import("AppKit");
const text = $.NSFileHandle.fileHandleWithStandardInput.readDataToEndOfFile;
const board = $.NSPasteboard.generalPasteboard;
board.clearContents;
if (!board.setStringForType("", "org.nspasteboard.ConcealedType") || !board.setDataForType(text, "public.utf8-plain-text"))
  throw new Error("The clipboard refused it.");`;

const MACOS: ClipboardTool = {
  copy: ["osascript", "-l", "JavaScript", "-e", COPY_CONCEALED],
  paste: ["pbpaste"],
  clear: ["pbcopy"],
  encoding: "utf8",
};

/** PowerShell's pipes use the console's code page and change line ends, which base64 is proof against. */
function powerShell(program: string): ClipboardTool {
  const run = (script: string): string[] => [
    ...[program, "-NoProfile", "-NonInteractive", "-Sta", "-Command"],
    `$ErrorActionPreference = 'Stop'; Add-Type -AssemblyName System.Windows.Forms; ${script}`,
  ];
  const [clipboard, utf8] = ["[Windows.Forms.Clipboard]", "[Text.Encoding]::UTF8"];
  const copy = [
    "$data = [Windows.Forms.DataObject]::new()",
    `$data.SetText(${utf8}.GetString([Convert]::FromBase64String([Console]::In.ReadToEnd())))`,
    // This keeps it out of the clipboard's history, and off the user's other devices.
    "$data.SetData('ExcludeClipboardContentFromMonitorProcessing', [IO.MemoryStream]::new([byte[]](0, 0, 0, 0)))",
    `${clipboard}::SetDataObject($data, $true)`,
  ];
  return {
    copy: run(copy.join("; ")),
    paste: run(`[Console]::Out.Write([Convert]::ToBase64String(${utf8}.GetBytes(${clipboard}::GetText())))`),
    clear: run(`${clipboard}::Clear()`),
    encoding: "base64",
  };
}

/** The tools that may work here, best first. */
export function clipboardTools(platform = process.platform, env = process.env): ClipboardTool[] {
  if (platform === "win32") return [powerShell(windowsProgram("WindowsPowerShell/v1.0/powershell.exe", env))];
  if (platform === "darwin") return [MACOS];
  return [
    ...(env.WAYLAND_DISPLAY ? [WAYLAND] : []),
    ...(env.DISPLAY ? [XCLIP, XSEL] : []),
    ...(env.WSL_DISTRO_NAME ? [powerShell("powershell.exe")] : []),
  ];
}

/** How to start a process that outlives us: it holds neither our folder nor our variables. */
export function lingering(): { cwd: string; env: NodeJS.ProcessEnv; windowsHide: true } {
  // pbpaste takes its encoding from the locale.
  const env = { ...pickVariables(INHERITED), LANG: process.platform === "darwin" ? "en_US.UTF-8" : "C.UTF-8" };
  return { cwd: parse(process.execPath).root, env: helperEnvironment(env), windowsHide: true };
}

/** With `input`, the program may leave a process behind to serve the clipboard, so its output is not waited for. */
function runTool([program = "", ...args]: string[], input?: string): Promise<string> {
  return new Promise((resolve, reject) => {
    const child = spawn(programPath(program), args, {
      ...lingering(),
      stdio: input === undefined ? ["ignore", "pipe", "ignore"] : ["pipe", "ignore", "ignore"],
      detached: process.platform !== "win32",
    });
    const timer = setTimeout(() => child.kill("SIGKILL"), PATIENCE_MS);
    const chunks: Buffer[] = [];
    child.stdout?.on("data", (chunk: Buffer) => chunks.push(chunk));
    child.stdin?.on("error", () => {}).end(input);
    child.on("error", reject).on("close", (code) => {
      clearTimeout(timer);
      if (code === 0) resolve(Buffer.concat(chunks).toString());
      else reject(new Error(`${program} ${code === null ? "did not answer" : `failed with exit code ${code}`}`));
    });
  });
}

/** Puts `text` on the clipboard. Empty text clears it. */
export async function writeClipboard(tool: ClipboardTool, text: string): Promise<void> {
  await runTool(text === "" && tool.clear ? tool.clear : tool.copy, Buffer.from(text).toString(tool.encoding));
}

/** The clipboard's text. Fails where it holds none. */
export async function readClipboard(tool: ClipboardTool): Promise<string> {
  return Buffer.from(await runTool(tool.paste), tool.encoding).toString();
}
