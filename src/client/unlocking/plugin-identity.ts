import { bech32 } from "@scure/base";
import { VaultError } from "../../base/errors.js";
import { FILE_KEY_BYTES, type Identity, invalidIdentity } from "../../vault/keys/age.js";
import type { PluginPrompt } from "./credentials.js";
import { PluginFailure, programOf, runPlugin, stanza } from "./plugin-process.js";

/** The person behind a plugin's identity. */
export interface PluginUser {
  pluginPrompt?: PluginPrompt;
  /** PINs that have opened something, by identity and question, so that a vault with layers asks once. */
  pluginAnswers?: Map<string, string>;
}

/** The name of the plugin that an identity belongs to. It has only the characters that age's specification allows. */
export function pluginOfIdentity(line: string): string | undefined {
  return /^AGE-PLUGIN-([A-Z0-9._+-]+)-1[02-9A-Z]+$/.exec(line)?.[1]?.toLowerCase();
}

/** A prompt that shows what `prompt` would, and answers no question. */
export function messagesOnly(prompt: PluginPrompt | undefined): PluginPrompt | undefined {
  return prompt && ((request) => (request.kind === "message" ? prompt(request) : undefined));
}

/** For a PIN that was typed ahead. It is given once, since hardware locks after a few wrong ones. */
export function answeringOnce(pin: string | undefined, others: PluginPrompt | undefined): PluginUser {
  const unused = [pin];
  return {
    pluginPrompt: (request) => (request.kind === "secret" ? unused.pop() : others?.(request)),
    pluginAnswers: new Map(),
  };
}

/** The identity on `line`, which `plugin` has to be run for. */
export function pluginIdentity(line: string, plugin: string, { pluginPrompt, pluginAnswers }: PluginUser): Identity {
  if (!bech32.decodeUnsafe(line, false)) throw invalidIdentity();
  return {
    plugin,
    async unwrapFileKey(stanzas) {
      const given = new Map<string, string>();
      const prompt: PluginPrompt = async (request) => {
        if (request.kind !== "secret") return pluginPrompt?.(request);
        const question = `${line} ${request.text}`;
        const earlier = pluginAnswers?.get(question);
        pluginAnswers?.delete(question);
        const answer = earlier ?? (await pluginPrompt?.(request));
        if (typeof answer === "string") given.set(question, answer);
        return answer;
      };
      const commands = [
        stanza(["add-identity", line]),
        ...stanzas.map(({ args, body }) => stanza(["recipient-stanza", "0", ...args], body)),
      ];
      try {
        const run = { plugin, commands, results: ["file-key"], prompt: pluginPrompt && prompt };
        const [found] = await runPlugin({ ...run, machine: "identity-v1" });
        if (!found) return null;
        if (found.body.length !== FILE_KEY_BYTES) throw new PluginFailure("gave something that is not a file key");
        for (const [question, answer] of given) pluginAnswers?.set(question, answer);
        return found.body;
      } catch (error) {
        if (!(error instanceof PluginFailure)) throw error;
        const fact = `Your identity's plugin, ${programOf(plugin)}, ${error.message}.`;
        if (!error.unanswered) throw new VaultError("DENIED", fact, { reason: "plugin" });
        throw new VaultError("LOCKED", `${fact} Use a terminal, or ENV_VAULT_ASKPASS.`, { reason: "plugin" });
      }
    },
  };
}
