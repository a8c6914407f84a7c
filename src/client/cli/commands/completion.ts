import { Argument } from "commander";
import { printable } from "../../../base/printable.js";
import { MIB } from "../../../base/units.js";
import type { Register } from "../command.js";
import { SCRIPTS } from "../completion/scripts.js";
import { suggest } from "../completion/suggest.js";
import { readStdin } from "../terminal/input.js";
import { print } from "../terminal/output.js";

export const registerCompletion: Register = (program) => {
  program
    .command("completion")
    .summary("print a shell's completion script")
    .description("Print the script that completes commands, flags and names. Its first comment says where it goes.")
    .addArgument(new Argument("<shell>", "the shell").choices(Object.keys(SCRIPTS)))
    .action((shell: keyof typeof SCRIPTS) => print(SCRIPTS[shell]));
  program.command("__complete", { hidden: true }).action(async () => {
    const { kind, words } = await suggest(program, (await readStdin(MIB)).toString());
    print([[kind], ...words].map((cells) => `${cells.map((cell = "") => printable(cell)).join("\t")}\n`).join(""));
  });
};
