// The credential helpers in the user's git configuration. Git does the parsing, before and after each change.

import { existsSync } from "node:fs";
import { dirname, isAbsolute, join, resolve } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { VaultError } from "../../../base/errors.js";
import { invalidAt } from "../../../base/location.js";
import { folderFrom, homeFolder } from "../../../system/folders.js";
import { askGit, fields, git } from "../../git/process.js";
import { launcher, shellWord } from "../../git/setup.js";
import { type Edit, lineEndOf, readToolFile, type ToolFile } from "./files.js";

type Setting = [key: string, value: string];

const HELPER_KEY = /^credential\.(.*\.)?helper$/s;
const HELPER_LINE = /^([ \t]*(?:\[.*?\][ \t]*)?helper[ \t]*=[ \t]*)((?:"(?:[^"\\\n]|\\.)*"|\\.|[^"#;\\\r\n])*)/gim;
/** Git's own helper, which writes every password that works to a plaintext file. */
const STORE = /^(?:store|!git credential-store|\S*git-credential-store)(?=\s|$)/;

const fromBytes = (text: string): string => Buffer.from(text, "latin1").toString();
const toBytes = (text: string): string => Buffer.from(text).toString("latin1");
const isStore = ([key, value]: Setting): boolean => HELPER_KEY.test(key) && STORE.test(value);

export function gitFolder(): string {
  return join(folderFrom("XDG_CONFIG_HOME") ?? join(homeFolder(), ".config"), "git");
}

function settingsIn(output: Buffer | undefined): Setting[] {
  return fields(output).map((field) => {
    const [key = "", ...lines] = field.toString("latin1").split("\n");
    return [key, lines.join("\n")];
  });
}

function parse(text: string): Setting[] | undefined {
  const output = askGit(homeFolder(), ["config", "--file", "-", "--list", "-z"], Buffer.from(text, "latin1"));
  return output && settingsIn(output);
}

/** The files at `paths` and all that they include, on whatever condition. */
function readAll(paths: string[], found = new Map<string, [ToolFile, Setting[]]>()): [ToolFile, Setting[]][] {
  for (const path of paths) {
    const file = readToolFile(path, "latin1");
    if (found.has(file.path)) continue;
    const settings = file.bytes ? settingsIn(git(homeFolder(), ["config", "--file", file.path, "--list", "-z"])) : [];
    found.set(file.path, [file, settings]);
    const included = settings.flatMap(([key, value]) => (/^include(if\..*)?\.path$/.test(key) ? fromBytes(value) : []));
    readAll(
      included.map((name) => resolve(dirname(path), name.replace(/^~(?=\/)/, homeFolder))),
      found,
    );
  }
  return [...found.values()];
}

/** The file that a `store` helper names, if it names one. Git hands its words to a shell. */
function storeFileOf(value: string, source: string): string | undefined {
  const words = fromBytes(value).replace(STORE, "").trim();
  if (words === "") return undefined;
  const [, home, ...forms] =
    /^--file(?:(?: +~|[ =]+"?\$HOME)(\/[^\s"'\\$`*?;&|<>]+)"?|[ =]+(?:'([^']+)'|"([^"\\$`]+)"|([\w@+:,./-]+)))$/.exec(
      words,
    ) ?? [];
  const path = home ? homeFolder() + home : forms.find(Boolean);
  if (path && isAbsolute(path)) return path;
  throw invalidAt(source, undefined, "it is not clear which file the store helper uses. Give --file its full path.");
}

function usesStore(scope: string): boolean {
  return settingsIn(askGit(process.cwd(), ["config", scope, "--includes", "--list", "-z"])).some(isStore);
}

function checked(file: ToolFile, text: string, expected: Setting[], summary: string): Edit {
  if (isDeepStrictEqual(parse(text), expected)) return { file, text, summary };
  throw invalidAt(file.path, undefined, "the helper cannot be changed safely. Put each setting on a line of its own.");
}

/** How to point git at the vault that `flags` choose. `named` has the plaintext files that the settings name. */
export function planGitConfig(flags: string[]): { edits: Edit[]; named: string[]; warnings: string[] } {
  const remedy = "which would write each password to a plaintext file again. Take it out with `git config --edit";
  if (!process.env.GIT_CONFIG_NOSYSTEM && usesStore("--system"))
    throw new VaultError("FAILED", `The system's git configuration has the store helper, ${remedy} --system\`.`);
  const warnings = usesStore("--local") ? [`This repository has a store helper of its own, ${remedy}\`.`] : [];

  const [xdg, usual] = [join(gitFolder(), "config"), join(homeFolder(), ".gitconfig")];
  const chosen = process.env.GIT_CONFIG_GLOBAL;
  const main = chosen ? resolve(chosen) : existsSync(xdg) && !existsSync(usual) ? xdg : usual;
  const files = readAll(chosen ? [main] : [main, xdg]);
  const tail = toBytes([" ev credential git", ...flags.map((flag, at) => (at ? shellWord(flag) : flag))].join(" "));
  const helper = `!${toBytes(launcher())}${tail}`;
  const quoted = `"${helper.replace(/["\\]/g, "\\$&")}"`;

  const [edits, named] = [[] as Edit[], [] as string[]];
  let isSetUp = false;
  for (const [file, settings] of files) {
    for (const [key, value] of settings) {
      if (!HELPER_KEY.test(key) || !/env-vault.* credential git\b/.test(value)) continue;
      if (!value.endsWith(flags.length > 0 ? tail : " credential git"))
        throw invalidAt(file.path, undefined, "git is already served from another vault. Take that helper out first.");
      isSetUp = true;
    }
    const stores = settings.filter(isStore);
    if (stores.length === 0) continue;
    named.push(...stores.flatMap(([, value]) => storeFileOf(value, file.path) ?? []));
    const text = file.text.replace(HELPER_LINE, (line, start: string, value: string) =>
      STORE.test(value.replaceAll('"', "")) ? start + quoted + value.slice(value.trimEnd().length) : line,
    );
    const expected = settings.map((setting): Setting => (isStore(setting) ? [setting[0], helper] : setting));
    edits.push(checked(file, text, expected, "put env-vault in the place of the store helper"));
  }
  if (!isSetUp && edits.length === 0 && files[0]) {
    const [file, settings] = files[0];
    const end = lineEndOf(file.text);
    const text = `${file.text}${/[^\n]$/.test(file.text) ? end : ""}[credential]${end}\thelper = ${quoted}${end}`;
    edits.push(checked(file, text, [...settings, ["credential.helper", helper]], "add env-vault as a helper"));
  }
  return { edits, named, warnings };
}
