import { throwAbout, VaultError } from "../../base/errors.js";
import { hasLocalLayer, ownerOf } from "../../project/local-layer.js";
import type { Unlocking } from "../../protocol/events.js";
import type { Params } from "../../protocol/methods.js";
import type { Subject } from "../../session/subject.js";
import { confirmSetting, durationSetting } from "../settings/settings.js";
import type { Terms } from "../settings/terms.js";
import { lifetimeOf } from "../settings/terms.js";
import type { Backend } from "../transport/backend.js";
import type { DaemonBackend } from "../transport/daemon-backend.js";
import { LocalBackend } from "../transport/local-backend.js";
import { confirmProgram } from "./askpass.js";
import { withCurrentKey } from "./current-key.js";
import { type KeySources, withoutQuestions } from "./key-sources.js";
import { linksTo } from "./trust.js";

/** Which layers of a vault an unlock is for. */
export interface Reach {
  /** With `own`, the others are opened only if that takes no further question. */
  needs?: "own" | "all";
  /** Those to unlock even if they are unlocked, as for new terms. */
  renew?: "none" | "own" | "all";
}

/** The terms that the daemon can keep. */
export type DaemonTerms = Terms & { confirm?: boolean };

/** What was asked for, and the user's settings. In between, the daemon has what earlier unlocks asked for. */
export function termsForDaemon({ confirm, ...limits }: DaemonTerms): Omit<Params<"unlock">, "key"> {
  const [program, byDefault] = [confirmProgram(), confirmSetting()];
  if (!program && (confirm ?? byDefault)) {
    const cause = confirm ? "--confirm" : "The confirm setting";
    throw new VaultError("INVALID", `${cause} needs a program to ask with. Set ENV_VAULT_ASKPASS or SSH_ASKPASS.`);
  }
  return {
    ...lifetimeOf(limits),
    confirm: confirm === false ? null : confirm && program,
    defaults: {
      timeoutMs: durationSetting("timeout"),
      maxLifetimeMs: durationSetting("max-lifetime"),
      confirm: byDefault ? program : null,
    },
  };
}

/** Gives each layer its key in turn. One passphrase opens every layer that it fits. Gives those that it unlocked. */
async function unlockLayers(
  backend: Backend,
  source: Subject,
  given: KeySources,
  terms: Omit<Params<"unlock">, "key">,
  { needs = "all", renew = "own" }: Reach,
): Promise<Unlocking[]> {
  const sources = { remembered: [], pluginAnswers: new Map(), ...given };
  const own = [ownerOf(source.path), source.path];
  const [tried, unlocked] = [new Set<string>(), [] as Unlocking[]];
  for (;;) {
    // A local layer shows here only if it has not opened with its owner.
    const status = await backend.call("status", {});
    const due = (status.layers ?? [status]).filter(({ vault, locked }) => {
      return !tried.has(vault) && (locked || renew === "all" || (renew === "own" && own.includes(vault)));
    });
    const path = (due.find(({ vault }) => own.includes(vault)) ?? due[0])?.vault;
    if (path === undefined) return unlocked;
    tried.add(path);
    const isNeeded = needs === "all" || own.includes(path);
    if (!isNeeded && backend instanceof LocalBackend) continue;
    try {
      const layer = path === source.path ? source : { path };
      const ways = isNeeded ? sources : { ...withoutQuestions(sources), warn: undefined };
      await withCurrentKey(layer, ways, linksTo(path, source), async (key) => {
        unlocked.push(await backend.unlockLayer(path, { key, ...terms }));
      });
    } catch (error) {
      if (isNeeded) throwAbout(path, error);
    }
    if (!status.layers && !hasLocalLayer(path)) return unlocked;
  }
}

/** Unlocks a vault in this process. Unless `terms` say otherwise, it stays unlocked until it is closed. */
export async function unlockHere(
  source: Subject,
  sources: KeySources,
  terms: Terms & Reach = {},
  backend = new LocalBackend(source),
): Promise<LocalBackend> {
  await unlockLayers(backend, source, sources, lifetimeOf(terms), terms);
  return backend;
}

/** Unlocks a vault in the daemon, which is started if need be. The passphrase stays here: the daemon gets the keys. */
export async function unlockInDaemon(
  backend: DaemonBackend,
  sources: KeySources,
  terms: DaemonTerms & Reach = {},
): Promise<Unlocking[]> {
  if (backend.isGrant)
    throw new VaultError("DENIED", "A grant cannot be unlocked. Unset ENV_VAULT_SOCK to use your own daemon.");
  return unlockLayers(backend, backend.subject, sources, termsForDaemon(terms), terms);
}
