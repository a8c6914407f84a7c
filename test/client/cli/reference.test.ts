import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { buildProgram } from "../../../src/client/cli/program.js";
import { SETTINGS } from "../../../src/client/settings/settings.js";
import { ROOT } from "../../support/sandbox.js";

const page = readFileSync(join(ROOT, "docs/commands.md"), "utf8");
const program = buildProgram();
/** What stands in backticks in the first column of a table. */
const synopses = [...page.matchAll(/^\| (`.*?) \| /gm)].flatMap(([, cell]) => cell.match(/(?<=(?:^|, )`)[^`]+/g));

function commandsBelow(parent, prefix = "") {
  const visible = parent.commands.filter((command) => parent.createHelp().visibleCommands(parent).includes(command));
  return visible.flatMap((command) => {
    const path = prefix + command.name();
    return [[path, command], ...commandsBelow(command, `${path} `)];
  });
}

test("the reference gives each command with exactly its flags", () => {
  for (const [path, command] of commandsBelow(program)) {
    const options = command.options.filter((option) => !option.hidden);
    if (command.commands.length > 0 && options.length === 0) continue;
    const synopsis = synopses.find((text) => new RegExp(`^${path}($| [^a-z])`).test(text));
    expect.soft(synopsis, path).toBeDefined();
    const documented = synopsis?.match(/(?<=[ []|^)--?[a-z][a-z-]*/g) ?? [];
    const long = documented.map((flag) => options.find((option) => option.short === flag)?.long ?? flag);
    expect.soft(long.sort(), path).toEqual(options.map((option) => option.long).sort());
  }
});

test("the reference names each common flag, alias and setting", () => {
  const aliases = program.commands.flatMap((command) => command.aliases());
  for (const word of [...program.options.map((option) => option.long), ...aliases, ...Object.keys(SETTINGS)])
    expect.soft(page, word).toMatch(new RegExp(`[\` ]${word}[\` ]`));
});
