// The conversation around a migration, which `migrate` and `init` share.

import { existsSync, realpathSync } from "node:fs";
import { causeOf, EXIT_CODES, VaultError } from "../../../base/errors.js";
import type { Caller } from "../../../protocol/methods.js";
import { setUpGit } from "../../git/setup.js";
import { createEnvironments, type Open, refuseConflicts, storeAll } from "../../migrate/apply.js";
import { deletePlaintext, whyKept } from "../../migrate/cleanup.js";
import { type Move, type Plan, planMigration } from "../../migrate/plan.js";
import { isRepository, mendIgnores } from "../../migrate/repository.js";
import { readBack } from "../../migrate/verify.js";
import type { KeySources } from "../../unlocking/key-sources.js";
import { unlockHere } from "../../unlocking/unlock.js";
import type { Context } from "../context/context.js";
import { warnOfPackagesWithout } from "../context/layer-warnings.js";
import { createAt, unlockNew } from "../context/new-vault.js";
import { notify, warn } from "../terminal/output.js";
import { askYesNo } from "../terminal/prompts.js";
import { showNextSteps, showPlan } from "./report.js";

export interface MigrateFlags {
  yes?: boolean;
  delete?: boolean;
}

/** Opens each vault once: in this process with `sources`, and otherwise as any command does. */
function opener(context: Context, sources?: KeySources): Open {
  const opened = new Map<string, Caller>();
  return async (path, local = true) => {
    const key = `${local} ${path}`;
    const vault =
      opened.get(key) ??
      (sources
        ? context.keep(await unlockHere({ path, local: local && undefined }, sources))
        : await context.backend({ file: path, local }));
    opened.set(key, vault);
    return vault;
  };
}

async function moveIn(context: Context, plan: Plan): Promise<void> {
  const { user } = context;
  let open = opener(context);
  let { sources } = user;
  await refuseConflicts(plan, open);
  if (!existsSync(plan.base)) {
    await createAt(context, plan.base);
    // The new passphrase is now remembered, and a credential that was given for other vaults must not take its place.
    if (user.given.passphrase !== undefined) user.remembered.push(user.given.passphrase);
    sources = { ...sources, passphrase: undefined, identity: undefined };
    if (!plan.vaults.slice(1).some(existsSync)) open = opener(context, sources);
  }
  for (const path of await createEnvironments(plan, sources)) {
    notify(`Created ${path}`);
    warnOfPackagesWithout(path);
  }
  // Before a local layer is written, so that an interruption leaves none for git to pick up.
  const { changed, warnings } = mendIgnores(plan);
  if (changed) notify("Updated .gitignore");
  warnings.forEach(warn);
  await storeAll(plan, open, sources);
  await readBack(plan, open);
  notify("Stored everything and read it back: each environment gives the values of its files.");
}

function prepareGit({ folder, vaults }: Plan): void {
  try {
    if (!isRepository(folder)) notify("This is no git repository. Once it is one, run `env-vault git setup`.");
    else if (setUpGit(folder, vaults))
      notify(
        "Git now merges vaults secret by secret. Commit .gitattributes; each other clone runs `env-vault git setup` once.",
      );
  } catch (error) {
    warn(`\`env-vault git setup\` failed: ${causeOf(error)}`);
  }
}

/** Gives whether it did all that was asked. */
async function offerDeletion(context: Context, { moves }: Plan, flags: MigrateFlags): Promise<boolean> {
  const namesOf = (some: Move[]): string => some.map(({ file }) => file.name).join(", ");
  const whole = moves.filter((move) => whyKept(move) === undefined);
  const asks = !flags.delete && !flags.yes && context.user.interactive && whole.length > 0;
  const agreed = asks && (await askYesNo(`Delete ${namesOf(whole)}?`, false));
  let isComplete = true;
  for (const move of flags.delete ? moves : agreed ? whole : []) {
    const reason = deletePlaintext(move);
    if (reason === undefined) notify(`Deleted ${move.file.name}`);
    else warn(`Kept ${move.file.name}: ${reason}.`);
    isComplete &&= reason === undefined;
  }
  const left = moves.filter(({ file }) => existsSync(file.path));
  if (left.length > 0) {
    const first = left.some(({ leftOver }) => leftOver.length > 0)
      ? "Take out what you no longer need of the lines above, and then "
      : "";
    notify(`Still in plain text: ${namesOf(left)}. ${first}\`env-vault migrate --delete\` checks again and deletes.`);
  }
  return isComplete;
}

/** Migrates the working folder. Gives the exit code. */
export async function migrateHere(context: Context, flags: MigrateFlags): Promise<number> {
  const plan = await planMigration(realpathSync.native(process.cwd()));
  if (plan.moves.length === 0) {
    const fact = `There is no .env file to migrate here${plan.others.length > 0 ? `, only ${plan.others.join(", ")}` : ""}.`;
    if (!existsSync(plan.base)) throw new VaultError("FAILED", `${fact} \`env-vault init\` makes an empty vault.`);
    notify(fact);
    return 0;
  }
  showPlan(plan);
  if (!flags.yes && !context.user.interactive)
    throw new VaultError("INVALID", "Nothing was changed. Pass --yes to carry out this plan.");
  if (!flags.yes && !(await askYesNo("Go ahead?", true))) {
    notify("Nothing was changed.");
    return EXIT_CODES.FAILED;
  }
  await moveIn(context, plan);
  prepareGit(plan);
  for (const path of plan.vaults.toReversed()) await unlockNew(context, path);
  const isComplete = await offerDeletion(context, plan, flags);
  showNextSteps(plan);
  return isComplete ? 0 : EXIT_CODES.FAILED;
}
