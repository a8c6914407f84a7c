import { existsSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { causeOf, hasCode, hasReason, VaultError } from "../../../base/errors.js";
import { explain } from "../../../project/advice.js";
import { PROJECT_VAULT } from "../../../project/locate.js";
import { readUserFile } from "../../../system/user-file.js";
import { vaultText } from "../../../vault/file/format.js";
import { likelyVaultPath } from "../../../vault/file/path.js";
import { MAX_FILE_BYTES } from "../../../vault/limits.js";
import { joinSides } from "../../../vault/merge/markers.js";
import type { Merged, Sides } from "../../../vault/merge/terms.js";
import { Merger } from "../../git/merger.js";
import { upgradeDrivers } from "../../git/setup.js";
import { withRealAncestor } from "../../git/sides.js";
import { withoutQuestions } from "../../unlocking/key-sources.js";
import type { Context } from "../context/context.js";
import { unlockInTurn } from "../context/recover.js";
import { complain, notify, warn } from "../terminal/output.js";
import { listUndecided, noWayIn, reportAccess } from "./report.js";

/** Gives the merge, or says why there is none yet. */
async function attempt(context: Context, path: string, sides: Sides<string>): Promise<string | undefined> {
  const { user, options } = context;
  const merge = async (prompts: boolean): Promise<{ merger: Merger; merged: Merged }> => {
    const daemon = options.daemon ? await context.daemon().catch((error) => void warn(causeOf(error))) : undefined;
    const merger = context.keep(
      new Merger(path, sides, prompts ? user.sources : withoutQuestions(user.sources), daemon),
    );
    return { merger, merged: await merger.merge() };
  };
  const { merger, merged } = await merge(false).catch(async (error: unknown) => {
    // Git may be run by an editor or a script, where nobody would see a prompt.
    if (!hasCode(error, "LOCKED") || !user.interactive) throw error;
    // With the vault left unlocked, a rebase asks once and not for each commit.
    if (options.daemon && existsSync(path)) {
      await unlockInTurn(user, [await context.remote({ file: path })], { needs: "own", renew: "none" }).catch(
        (fault: unknown) => {
          if (hasReason(fault, "cancelled", "untrusted") || hasCode(fault, "DENIED")) throw fault;
        },
      );
    }
    return merge(true);
  });
  if (merged.conflicts.length + merged.newcomers.length > 0) {
    complain(`${path} needs a decision:`);
    listUndecided(merged);
    return undefined;
  }
  if (merged.content === null || !(await merger.canOpen(merged))) throw noWayIn(path);
  reportAccess(path, merged);
  return merged.content;
}

/** What git runs. Until the merge is finished, the file holds conflict markers, and no command takes it for a vault. */
export async function mergeDriver(
  context: Context,
  base: string,
  ours: string,
  theirs: string,
  name: string,
): Promise<number> {
  const path = likelyVaultPath(resolve(name));
  const read = (file: string): string => vaultText(readUserFile(file, MAX_FILE_BYTES));
  const given = { base: read(base), ours: read(ours), theirs: read(theirs) };
  // First of all, so that not even a kill at the prompt leaves our side looking like the result.
  writeFileSync(ours, joinSides(given));
  const finish = `Run \`env-vault resolve\`${name === PROJECT_VAULT ? "" : " on it"} to finish.`;
  try {
    upgradeDrivers(process.cwd());
    const sides = withRealAncestor(path, given);
    if (sides.base !== given.base) writeFileSync(ours, joinSides(sides));
    const content = await attempt(context, path, sides);
    if (content !== undefined) writeFileSync(ours, content);
    else notify(finish);
    return content === undefined ? 1 : 0;
  } catch (error) {
    if (!(error instanceof VaultError)) throw error;
    complain(`Did not merge ${path}. ${explain(error, path)}${hasCode(error, "DAMAGED") ? "" : ` ${finish}`}`);
    return 1;
  }
}
