import { formatDuration } from "../../../base/duration.js";
import { hasCode, VaultError } from "../../../base/errors.js";
import { commandsOn } from "../../../project/advice.js";
import { isAnyLocked } from "../../../protocol/events.js";
import type { PluginPrompt, PromptRequest } from "../../unlocking/credentials.js";
import { hasSecret } from "../../unlocking/key-sources.js";
import { answeringOnce } from "../../unlocking/plugin-identity.js";
import { unlockInDaemon } from "../../unlocking/unlock.js";
import type { Access } from "../access.js";
import type { Person } from "../ask/person.js";
import type { Question } from "../ask/question.js";
import type { Settings } from "../settings.js";
import { ADDS, defineTool, READS, type Tool } from "../tool.js";

function leaveToPerson(why: string, command: string): VaultError {
  return new VaultError("LOCKED", `${why}. Ask the person to run ${command} in a terminal, then try again.`);
}

/**
 * Unlocks with what the server was given, or else says what to ask. The keychain and the default identity are left
 * out: they need no person, so an agent could undo every lock.
 */
async function unlockOrAsk({ given }: Settings, access: Access): Promise<Question | undefined> {
  const { remote, vault, status } = await access.reach();
  if (!isAnyLocked(status)) return undefined;
  const locked = status.layers?.find((layer) => layer.locked && !status.locked)?.vault ?? vault.file;
  const spell = commandsOn(vault.file);
  if (access.wantsConfirm) {
    throw leaveToPerson(`${vault.file} was unlocked to confirm each read`, spell("unlock --confirm"));
  }
  let wants: Question["wants"] | undefined;
  const prompt = ({ kind }: PromptRequest): never => {
    wants = { kind };
    throw new VaultError("LOCKED", "A passphrase is needed.");
  };
  const pluginPrompt: PluginPrompt = (request) => {
    if (request.kind !== "secret") return given.pluginPrompt?.(request);
    wants = { kind: "pin", plugin: request.plugin, text: request.text };
    throw new VaultError("LOCKED", "A PIN is needed.");
  };
  try {
    await unlockInDaemon(remote, { ...given, prompt, pluginPrompt }, { renew: "none" });
    return undefined;
  } catch (error) {
    const needsOtherKey = !hasSecret(given) && (hasCode(error, "DENIED") || hasCode(error, "LOCKED"));
    if (!wants && !needsOtherKey) throw error;
    if (!wants) throw leaveToPerson(`A passphrase alone does not open ${vault.file}`, spell("unlock"));
  }
  const isPin = wants.kind === "pin";
  return {
    vault: locked,
    wants,
    command: spell("unlock"),
    take(answer) {
      const text = Buffer.from(answer).toString();
      const sources = { ...given, ...(isPin ? answeringOnce(text, given.pluginPrompt) : { passphrase: text }) };
      return unlockInDaemon(remote, sources, { renew: "none", needs: status.locked ? "own" : "all" });
    },
    watch: (met) => vault.on("unlock", met),
  };
}

/** `status`, `unlock` and `lock`. */
export function sessionTools(settings: Settings, access: Access, person: Person): Tool[] {
  return [
    defineTool({
      name: "status",
      title: "Show the vault's state",
      description: "Tells which vault this server uses, whether it is locked, and which names it is limited to.",
      input: {},
      hints: READS,
      async use() {
        const { status } = await access.reach();
        const { vault, timeLeftMs, confirm } = status;
        const locked = isAnyLocked(status);
        const session = locked ? {} : { locks_in: formatDuration(timeLeftMs), person_confirms_reads: confirm };
        return { facts: { vault, locked, ...session, only: settings.only } };
      },
    }),
    defineTool({
      name: "unlock",
      title: "Ask the person to unlock the vault",
      description:
        "Asks the person for the vault's passphrase in a dialog or page outside this conversation. You never see it. " +
        'The outcome is "unlocked", "declined", or "waiting": then call this again to keep waiting.',
      input: {},
      hints: ADDS,
      use: (_, call) =>
        person.ask("unlock", call, () => unlockOrAsk(settings, access), {
          answered: { outcome: "unlocked" },
          needless: { outcome: "unlocked" },
        }),
    }),
    defineTool({
      name: "lock",
      title: "Lock the vault",
      description:
        "Locks the vault for every program, the person's own included, until they unlock it again. Nothing is lost.",
      input: {},
      hints: ADDS,
      async use() {
        await (await access.reach()).vault.lock();
        return { facts: { outcome: "locked" } };
      },
    }),
  ];
}
