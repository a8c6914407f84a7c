import { isAbsolute } from "node:path";
import { hasCode, hasReason } from "../../../base/errors.js";
import { commandsOn, explain } from "../../../project/advice.js";
import { listNames } from "../../../vault/secrets/names.js";
import type { Difference, Watch } from "../../run/watch/restart.js";
import type { Backend } from "../../transport/backend.js";
import { notify, warn } from "../terminal/output.js";

function describe({ changed, added, removed }: Difference): string {
  const parts = [
    [changed, "changed"],
    [added, added.length === 1 ? "was added" : "were added"],
    [removed, removed.length === 1 ? "was removed" : "were removed"],
  ] as const;
  return parts.flatMap(([names, what]) => (names.length > 0 ? `${listNames(names)} ${what}` : [])).join("; ");
}

function describeFailure(layers: readonly Backend[], error: unknown): string {
  const runsOn = "The command keeps running with the values that it has.";
  if (hasReason(error, "unconfirmed"))
    return `The vault changed, but it is unlocked with --confirm, and --watch asks for nothing. ${runsOn}`;
  if (!hasCode(error, "LOCKED")) return `Not restarting: ${explain(error)} ${runsOn}`;
  if (layers.some(({ file }) => !isAbsolute(file))) return `The grant has ended, so no change will be seen. ${runsOn}`;
  if (layers.every((layer) => layer.isInProcess))
    return `The vault changed, and now needs another key. ${runsOn} Start it again to get the new ones.`;
  const unlock = commandsOn(error.vault ?? layers.at(-1)?.file)("unlock");
  return `The vault changed while it is locked. ${runsOn} The change is picked up after ${unlock}.`;
}

/** What `run --watch` tells the user. */
export function watchMessages(layers: readonly Backend[]): Pick<Watch, "restarting" | "failed"> {
  return {
    restarting: (difference, wasLocked) =>
      notify(`env-vault: ${describe(difference)}${wasLocked ? " while the vault was locked" : ""}. Restarting.`),
    failed: (error) => warn(describeFailure(layers, error)),
  };
}
