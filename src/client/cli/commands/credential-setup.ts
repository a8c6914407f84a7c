import { existsSync } from "node:fs";
import { Argument } from "commander";
import { EXIT_CODES, VaultError } from "../../../base/errors.js";
import type { VaultChoice } from "../../../project/locate.js";
import { locateVault, personalVaultPath } from "../../../project/locate.js";
import type { Caller } from "../../../protocol/methods.js";
import { prefixOf, TOOLS, type Tool } from "../../credentials/fields.js";
import { storeAll, switchOver } from "../../credentials/setup/carry-out.js";
import type { Plan } from "../../credentials/setup/plan.js";
import { planSetup } from "../../credentials/setup/planners.js";
import { hasSecret } from "../../unlocking/key-sources.js";
import { unlockInDaemon } from "../../unlocking/unlock.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { credentialVault } from "../context/credential-vault.js";
import { offerPersonalVault, unlockNew } from "../context/new-vault.js";
import { count, notify, warn } from "../terminal/output.js";
import { askYesNo } from "../terminal/prompts.js";

interface SetupFlags {
  yes?: boolean;
  overwrite?: boolean;
}

function showPlan({ moves, edits, left, warnings }: Plan, vault: string): void {
  const groups: [string, string[]][] = [
    [`To move into ${vault}:`, moves.map(({ label }) => label)],
    ["To change, once the helper gives the same values:", edits.map(({ file, summary }) => `${file.path}: ${summary}`)],
    ["To stay in plain text:", left],
  ];
  for (const [title, lines] of groups)
    if (lines.length > 0) [title, ...lines.map((line) => `  ${line}`)].forEach(notify);
  warnings.forEach(warn);
}

/** The helper is checked as the tool will run it, with no passphrase. So one that was given opens the daemon's vault. */
async function whileUnlocked(context: Context, choice: VaultChoice, work: () => Promise<void>): Promise<void> {
  const remote = await context.remote(choice);
  if (!hasSecret(context.user.given) || !(await remote.call("status", {})).locked) return work();
  await unlockInDaemon(remote, context.user.sources);
  await work().finally(() => remote.call("lock", {}));
}

async function setup(context: Context, tool: Tool, { yes, overwrite }: SetupFlags): Promise<number> {
  const choice = credentialVault(context);
  const path = locateVault(choice);
  const isNew = !existsSync(path);
  await offerPersonalVault(context, choice);
  if (isNew && existsSync(path)) await unlockNew(context, path);
  const vault: Caller = await context.backend(choice);
  const { secrets } = await vault.call("list", { only: [`${prefixOf(tool)}*`] });
  const flags = path === personalVaultPath() ? [] : ["-f", path];
  const plan = await planSetup(tool, { flags, names: secrets.map(({ name }) => name) });
  showPlan(plan, vault.file);
  const code = plan.left.length > 0 ? EXIT_CODES.FAILED : 0;
  if (plan.edits.length === 0) {
    notify(`There is nothing to move or change for ${tool}.`);
    return code;
  }
  if (!yes && !context.user.interactive)
    throw new VaultError("INVALID", "Nothing was changed. Pass --yes to carry out this plan.");
  if (!yes && !(await askYesNo("Go ahead?", true))) {
    notify("Nothing was changed.");
    return EXIT_CODES.FAILED;
  }
  await whileUnlocked(context, choice, async () => {
    await storeAll(plan, vault, overwrite);
    await switchOver(plan, (file) => notify(`Changed ${file}`));
  });
  const rest = plan.left.length > 0 ? " What is listed above is still in plain text." : "";
  notify(`Moved ${count(plan.moves.length, "credential")}. From now on ${tool} asks env-vault.${rest}`);
  return code;
}

export const registerCredentialSetup: Register = (credential) => {
  credential
    .command("setup")
    .summary("move a tool's plaintext credentials into the vault")
    .description(
      "Move a tool's plaintext credentials into the vault, and point its configuration at env-vault.\nShows the plan first, and removes the plaintext only after the helper has given the same values.",
    )
    .addArgument(new Argument("<tool>").choices(TOOLS))
    .option("--yes", "carry out the plan without asking")
    .option("--overwrite", "replace credentials that have other values in the vault")
    .action(action(setup));
};
