import type { PluginPrompt, PluginRequest } from "../../unlocking/credentials.js";
import { notify } from "../terminal/output.js";

/** The ways to put a question to the user. */
export interface Asker {
  hidden(question: string): Promise<string>;
  shown(question: string): Promise<string>;
}

async function choose(question: string, [yes, no]: string[], asker: Asker): Promise<string | undefined> {
  const options = no === undefined ? `Enter: ${yes}` : `y: ${yes}, n: ${no}`;
  const answer = await asker.shown(`${question} [${options}]:`);
  return /^y(es)?$/i.test(answer) || (answer === "" && no === undefined) ? yes : no;
}

/** Shows what a plugin says under its name, so that it cannot pass for ours. Without `asker`, questions go unanswered. */
export function pluginPrompt(asker?: Asker): PluginPrompt {
  return ({ plugin, kind, text, choices = [] }: PluginRequest) => {
    const said = `${plugin}: ${text}`;
    if (kind === "message") return void notify(said);
    if (!asker) return undefined;
    if (kind === "confirm") return choose(said, choices, asker);
    return asker[kind === "secret" ? "hidden" : "shown"](said.replace(/:?$/, ":"));
  };
}
