// AWS's files, read as Python's configparser reads them for the CLI, with the place of each setting.

import { invalidAt } from "../../../base/location.js";
import type { ToolFile } from "./files.js";

export interface Setting {
  /** With LF between the lines of one that is continued. */
  value: string;
  /** The index of its first line. */
  line: number;
}

export interface Section {
  name: string;
  line: number;
  settings: Map<string, Setting>;
}

/** `lines` keep their ends. */
export function parseIni({ path, text }: ToolFile): { lines: string[]; sections: Section[] } {
  const lines = text.split(/(?<=\n|\r(?!\n))/);
  const sections: Section[] = [];
  let open: { setting: Setting; indent: number } | undefined;
  for (const [line, whole] of lines.entries()) {
    const [content, indent] = [whole.trim(), whole.search(/\S/)];
    if (/^([#;]|$)/.test(content)) continue;
    if (open && indent > open.indent) {
      open.setting.value += `\n${content}`;
      continue;
    }
    const name = /^\[([^\]]+)\]/.exec(content)?.[1];
    const [, key, value = ""] = /^([^=:]+?)\s*[=:]\s*(.*)$/.exec(content) ?? [];
    const settings = sections.at(-1)?.settings;
    if (name !== undefined) {
      if (sections.some((section) => section.name === name))
        throw invalidAt(path, line + 1, "this section is repeated.");
      sections.push({ name, line, settings: new Map() });
      open = undefined;
    } else if (key && settings) {
      if (settings.has(key.toLowerCase())) throw invalidAt(path, line + 1, "this setting is repeated.");
      open = { setting: { value, line }, indent };
      settings.set(key.toLowerCase(), open.setting);
    } else {
      throw invalidAt(path, line + 1, "this is neither a [section] nor a setting in one.");
    }
  }
  return { lines, sections };
}
