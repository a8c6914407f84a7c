import { throwAbout, VaultError } from "../../../base/errors.js";
import { stackOf } from "../../../project/stack.js";
import type { Unlocking, VaultState } from "../../../protocol/events.js";
import { readDocument } from "../../../vault/file/load.js";
import { explainLock } from "../../../vault/keys/locked.js";
import type { Backend, Recover } from "../../transport/backend.js";
import { DaemonBackend } from "../../transport/daemon-backend.js";
import { LocalBackend } from "../../transport/local-backend.js";
import { blameEmptyVariable } from "../../unlocking/empty-variables.js";
import { hasSecret } from "../../unlocking/key-sources.js";
import type { Reach } from "../../unlocking/unlock.js";
import { unlockHere, unlockInDaemon } from "../../unlocking/unlock.js";
import { warn } from "../terminal/output.js";
import { inTurnFor } from "../terminal/turns.js";
import { tellUnlocked } from "./state-text.js";
import type { User } from "./user.js";

async function lockedLayers(remotes: readonly DaemonBackend[], needs: Reach["needs"]): Promise<VaultState[]> {
  const statuses = await Promise.all(remotes.map((remote) => remote.call("status", {})));
  const states = statuses.flatMap((status) => (needs === "own" && !status.locked ? [] : (status.layers ?? status)));
  return states.filter(({ locked }) => locked);
}

/** Unlocks vaults in the daemon, unless a command that is asking for them already does. Gives those that it unlocked. */
export async function unlockInTurn(
  user: User,
  remotes: readonly DaemonBackend[],
  terms: Parameters<typeof unlockInDaemon>[2] = {},
): Promise<Unlocking[]> {
  const unlocked: Unlocking[] = [];
  const locked = async (): Promise<string[]> => (await lockedLayers(remotes, terms.needs)).map(({ vault }) => vault);
  await inTurnFor(locked, async () => {
    for (const remote of remotes) unlocked.push(...(await unlockInDaemon(remote, user.sources, terms)));
  });
  return unlocked;
}

/** Deals with a vault that a command found locked. `group` has those that the command reads together with it. */
export async function recover(
  user: User,
  group: readonly DaemonBackend[],
  ...[locked, error, needs]: Parameters<Recover>
): Promise<Backend> {
  const reach: Reach = { needs, renew: "none" };
  const remote = locked instanceof DaemonBackend ? locked : undefined;
  if (remote?.isGrant) throw error;
  if (hasSecret(user.given) || (user.canAsk && !remote)) {
    const here = locked instanceof LocalBackend ? locked : undefined;
    return unlockHere((remote ?? here)?.subject ?? { path: locked.file }, user.sources, reach, here);
  }
  if (remote && user.canAsk) {
    for (const { vault, reason } of await lockedLayers([remote], needs)) {
      if (explainLock(reason)) warn(`${vault} is locked${explainLock(reason)}.`);
    }
    tellUnlocked((await unlockInTurn(user, group, reach)).filter(({ kept }) => kept));
    return remote;
  }
  // "Locked" would send the user off to unlock a file that cannot be opened.
  for (const path of needs === "all" ? stackOf(locked.file, remote?.subject.local) : [locked.file]) {
    try {
      readDocument(path);
    } catch (fault) {
      throwAbout(path, fault);
    }
  }
  throw blameEmptyVariable(
    remote
      ? error
      : new VaultError("LOCKED", `${locked.file} is locked. With --no-daemon, give a passphrase or an identity.`),
  );
}
