import { spawn } from "node:child_process";
import { existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { pathToFileURL } from "node:url";
import { childEnvironment } from "../../system/environment.js";
import { helperEnvironment, programPath, windowsProgram } from "../../system/programs.js";

/** An opener that has not failed by then is taken to be the browser itself, which runs on. */
const PATIENCE_MS = 1500;
const REDIRECT_LIFETIME_MS = 120_000;

/** Writes a page that only this user can read, and that leads to `url`. It is removed soon, or at exit. */
function writeRedirect(url: string): string {
  const folder = mkdtempSync(join(tmpdir(), "env-vault-open-"));
  const remove = (): void => {
    process.off("exit", remove);
    rmSync(folder, { recursive: true, force: true });
  };
  process.on("exit", remove);
  setTimeout(remove, REDIRECT_LIFETIME_MS).unref();
  const target = url.replace(/[&"<>]/g, (character) => `&#${character.charCodeAt(0)};`);
  const page = `<!doctype html><meta charset="utf-8"><meta http-equiv="refresh" content="0;url=${target}">
<title>env-vault</title><a href="${target}">Open env-vault</a>\n`;
  const path = join(folder, "open.html");
  writeFileSync(path, page, { mode: 0o600 });
  return path;
}

/** `BROWSER` lists commands, as `PATH` lists folders. `%s` stands for the address, which otherwise comes last. */
function chosenCommands(setting: string, url: string): string[][] {
  return setting.split(delimiter).flatMap((command) => {
    const words = existsSync(command) ? [command] : command.split(/\s+/).filter(Boolean);
    if (words.length === 0) return [];
    return [command.includes("%s") ? words.map((word) => word.replaceAll("%s", () => url)) : [...words, url]];
  });
}

function commandsFor(path: string): string[][] {
  const { BROWSER, DISPLAY, WAYLAND_DISPLAY } = process.env;
  const url = pathToFileURL(path).href;
  if (BROWSER) return chosenCommands(BROWSER, url);
  if (process.platform === "darwin") return [["/usr/bin/open", path]];
  if (process.platform === "win32") return [[windowsProgram("rundll32.exe"), "url.dll,FileProtocolHandler", url]];
  // With no display, xdg-open would start a text browser that nobody can see.
  return DISPLAY || WAYLAND_DISPLAY ? [["xdg-open", url]] : [];
}

function launch([program = "", ...args]: string[]): Promise<boolean> {
  return new Promise<boolean>((resolve) => {
    const child = spawn(programPath(program), args, {
      env: helperEnvironment(childEnvironment()),
      stdio: "ignore",
      detached: true,
    });
    const timer = setTimeout(settle, PATIENCE_MS, true);
    function settle(started: boolean): void {
      clearTimeout(timer);
      resolve(started);
    }
    child.on("error", () => settle(false)).on("exit", (code) => settle(code === 0));
    child.unref();
  }).catch(() => false);
}

/**
 * Shows `url` in the user's browser, and says whether one could be started. Any user can read a process's arguments,
 * so the browser is given a private file that redirects, never the address.
 */
export async function openBrowser(url: string): Promise<boolean> {
  try {
    for (const command of commandsFor(writeRedirect(url))) if (await launch(command)) return true;
  } catch {
    // With nowhere to write the file, the caller falls back on showing the address.
  }
  return false;
}
