import { Argument } from "commander";
import { VaultError } from "../../../base/errors.js";
import { Allowance } from "../../../project/hook/allowance.js";
import { projectVaultsHere } from "../../../project/hook/situation.js";
import type { Subject } from "../../../session/subject.js";
import { subjectFor } from "../../transport/vault-address.js";
import { knownLineages } from "../../unlocking/trust.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { HOOKS } from "../hook-scripts.js";
import { notify, print } from "../terminal/output.js";

function chosen(context: Context): Subject[] {
  if (context.chosen.byFlag || projectVaultsHere().length > 0) return context.chosen.all.map(subjectFor);
  throw new VaultError("NO_VAULT", "There is no project's vault here or above. Run `env-vault init` to make one.");
}

async function allow(context: Context): Promise<void> {
  for (const subject of chosen(context)) {
    for (const [path, lineage] of await knownLineages(subject, context.user.sources)) {
      new Allowance(path).give(lineage);
      notify(`Allowed ${path} to set variables in a shell that has \`env-vault hook\`.`);
    }
  }
}

function deny(context: Context): void {
  for (const { path } of chosen(context)) {
    new Allowance(path).deny();
    notify(`${path} sets no variables in your shells.`);
  }
}

export const registerHook: Register = (program) => {
  program
    .command("hook")
    .summary("print the hook that loads a project's values into your shell")
    .description(
      "Print the hook that loads a project's values on entering its folder, and takes them away on leaving it and when the vault locks. Its first comment says where it goes.",
    )
    .addArgument(new Argument("<shell>", "the shell").choices(Object.keys(HOOKS)))
    .action((shell: keyof typeof HOOKS) => print(HOOKS[shell]));
  program.command("allow").description("let the shell hook load this vault").action(action(allow));
  program.command("deny").description("keep the shell hook from loading this vault").action(action(deny));
};
