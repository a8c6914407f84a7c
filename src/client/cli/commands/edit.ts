import { isAbsolute } from "node:path";
import { hasCode, VaultError } from "../../../base/errors.js";
import { hasLocalLayer, localLayerOf, ownerOf } from "../../../project/local-layer.js";
import type { VaultChoice } from "../../../project/locate.js";
import { GRANT_REFUSAL } from "../../../protocol/failure.js";
import { type Caller, policyOf } from "../../../protocol/methods.js";
import type { SecretInfo } from "../../../vault/info.js";
import { checkName, listNames } from "../../../vault/secrets/names.js";
import { chooseEditor, type Editor, editContent } from "../../edit/editor.js";
import { describeChange } from "../../edit/plan.js";
import { type Author, editVault } from "../../edit/session.js";
import { describeUnshown } from "../../edit/unshown.js";
import { effectsOfDeleting } from "../../layers/effects.js";
import { refuseFirstRelease } from "../../transport/first-release.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { localOption } from "../context/global-options.js";
import { warnAfterWrite } from "../context/layer-warnings.js";
import { colourOfChange } from "../terminal/colour.js";
import { count, notify, notifyIn, warn } from "../terminal/output.js";
import { askLine, askYesNo } from "../terminal/prompts.js";

function authorAt({ user: { interactive } }: Context, editor: Editor, file: string, yes = false): Author {
  return {
    warn,
    // Only a clear no loses the work.
    ask: interactive ? async (question) => !/^no?$/i.test(await askLine(`${question} [Y/n]`)) : undefined,
    edit: (content, line) =>
      editContent(editor, content, line, async (why) => {
        warn(why);
        if (interactive) await askLine("If the file is open, save and close it. Then press Enter.");
      }),
    async approves(changes) {
      for (const line of changes.map(describeChange)) notifyIn(colourOfChange(line), line);
      const deleted = changes.flatMap(({ name, after }) => (after ? [] : name));
      if (deleted.length > 0) effectsOfDeleting(file, deleted).forEach(warn);
      if (deleted.length === 0 || yes) return true;
      if (interactive) return askYesNo(`Delete ${listNames(deleted)}, with all past values, from ${file}?`, false);
      throw new VaultError("INVALID", "Nothing was changed: to delete where nobody can be asked, pass --yes.");
    },
  };
}

/** The file to edit, and what all of its layers give together. */
interface Edited {
  vault: Caller;
  listed(): Promise<SecretInfo[]>;
}

/** A local layer that is made only when there is something to store in it. */
async function layerToCome(context: Context): Promise<Edited> {
  const owner = await context.unlockedVault("edit");
  if (ownerOf(owner.file) !== undefined) throw new VaultError("INVALID", `${owner.file} is a local layer already.`);
  const file = localLayerOf(owner.file);
  const call: Caller["call"] = async (method, params) => {
    if (policyOf(method).repeatable && !hasLocalLayer(owner.file)) return { secrets: [] } as never;
    return (await context.vault({ ...(await context.target({ create: true })), local: false })).call(method, params);
  };
  return {
    vault: { file, call },
    listed: async () => (await owner.list()).map((info) => ({ ...info, layer: info.layer ?? owner.file })),
  };
}

async function open(context: Context): Promise<Edited> {
  let choice: VaultChoice;
  try {
    choice = await context.target();
  } catch (error) {
    if (hasCode(error, "NO_VAULT")) return layerToCome(context);
    throw error;
  }
  return {
    vault: await context.vault({ ...choice, local: false }),
    listed: async () => (await context.vault(choice)).list(),
  };
}

async function edit(context: Context, name: string | undefined, { yes }: { yes?: boolean }): Promise<void> {
  if (name !== undefined) checkName(name);
  const editor = chooseEditor(context.user.interactive);
  if (context.options.daemon) refuseFirstRelease(await context.daemon(), "the write that `edit` makes");
  const { vault, listed } = await open(context);
  if (!isAbsolute(vault.file)) throw new VaultError("DENIED", GRANT_REFUSAL);
  const unshown = describeUnshown(vault.file, await listed(), name);
  unshown.forEach(notify);
  const heading = [`Editing ${name === undefined ? "" : `${name} in `}${vault.file}`, ...unshown];
  const changes = await editVault(vault, name, heading, authorAt(context, editor, vault.file, yes));
  if (changes.length === 0) return notify("No changes.");
  notify(`Saved ${count(changes.length, "change")} to ${vault.file}`);
  warnAfterWrite(
    vault,
    changes.flatMap((change) => (change.after ? change.name : [])),
  );
}

export const registerEdit: Register = (program) => {
  program
    .command("edit")
    .summary("edit the secrets in your editor")
    .description("Open the vault, or one secret, in $VISUAL or $EDITOR as a dotenv file, and store what you change.")
    .argument("[name]")
    .option("-y, --yes", "do not ask before deleting")
    .addOption(localOption())
    .action(action(edit));
};
