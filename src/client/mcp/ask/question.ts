import type { PromptRequest } from "../../unlocking/credentials.js";

/** Something that only the person can supply. */
export interface Question {
  /** The path of the vault that it is for. */
  vault: string;
  wants:
    | { kind: PromptRequest["kind"] }
    | { kind: "pin"; plugin: string; text: string }
    | {
        kind: "value";
        name: string;
        /** The agent's words. They are never to be shown as ours. */
        reason: string;
        /** Whether an expired value is there. */
        replaces: boolean;
      };
  /** How the person can do the same in a terminal, as a message shows it. */
  command: string;
  /** Uses the answer. After an error, the person may try again. */
  take(answer: Uint8Array): Promise<unknown>;
  /** Calls `met` if the need is met in some other way. Gives the function that stops it. */
  watch(met: () => void): () => void;
}

/** The question in a line, for a dialog or a client's prompt. The agent's words come last, so that none follow as ours. */
export function wording({ vault, wants }: Question): string {
  if (wants.kind === "pin")
    return `env-vault: an AI agent asks you to unlock ${vault}. The agent will not see your answer. ${wants.plugin}: ${wants.text}`;
  if (wants.kind !== "value") {
    const whose = wants.kind === "identity" ? "your identity's" : "its";
    return `env-vault: an AI agent asks you to unlock ${vault}. Enter ${whose} passphrase; the agent will not see it.`;
  }
  const { name, reason, replaces } = wants;
  const what = replaces ? `a new value for the expired ${name}` : `the value of ${name}`;
  return `env-vault: an AI agent asks for ${what}, to store in ${vault}. This is not a passphrase prompt. The agent's own words: ${JSON.stringify(reason)}`;
}
