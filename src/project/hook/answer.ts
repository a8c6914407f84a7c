// What a shell is to do at a prompt. The daemon works it out for the native front, and Node where there is none.

import { createHash } from "node:crypto";
import { printable } from "../../base/printable.js";
import type { VaultStatus } from "../../protocol/events.js";
import type { Caller } from "../../protocol/methods.js";
import { tagOf } from "../../system/hooked.js";
import { shorten } from "../../system/path-text.js";
import { readAhead } from "../../vault/file/read-ahead.js";
import type { SecretInfo } from "../../vault/info.js";
import { describeExpired } from "../../vault/secrets/absent.js";
import { explain } from "../advice.js";
import { listLayers, selectLayers } from "../layers.js";
import { knownStackOf } from "../stack.js";
import { type Dialect, line, whyRefused } from "./dialects.js";
import { factsOf, type LayerState, projectVaultsHere, whyNotLoaded } from "./situation.js";

/** One prompt of one shell. */
export interface Prompt {
  /** What the last answer told the shell to remember: a count, a hash of {@link factsOf}, and the next expiry. */
  token: string;
  /** The way to a vault in the daemon. Undefined where none runs. */
  open: ((file: string) => Caller) | undefined;
  /** The state of a vault, where that can be had without a request, which would look at every other vault too. */
  statusOf?(file: string): Omit<VaultStatus, "others">;
  /** Runs `look` in the shell's folder, with its variables. */
  there<T>(look: () => T): T;
}

interface Outcome {
  values?: [string, Uint8Array][];
  messages: string[];
  /** When a loaded value expires, in milliseconds. */
  until?: number;
}

/** Every program that the shell starts has to carry them, and none starts if they are too large. */
const [MAX_VARIABLES, MAX_BYTES] = [2000, 256 * 1024];

async function load(vaults: Caller[], infos: SecretInfo[], dialect: Dialect): Promise<Outcome> {
  const top = vaults.at(-1)?.file;
  const tooLarge = { messages: [`${top} is too large for a shell's environment. Use \`env-vault run\`.`] };
  if (infos.filter(({ env }) => env !== false).length > MAX_VARIABLES) return tooLarge;
  const { values: all, expired } = await selectLayers(vaults, undefined, { passive: true });
  const messages = expired.length > 0 ? [`warning: Left out: ${describeExpired(expired)}.`] : [];
  const values = [...all].filter(([name, value]) => {
    const reason = whyRefused(dialect, name, value);
    if (reason) messages.push(`warning: Skipped ${name}: ${reason}.`);
    return !reason;
  });
  if (values.reduce((sum, [name, value]) => sum + name.length + value.length, 0) > MAX_BYTES) return tooLarge;
  messages.push(`Loaded ${values.length} variable${values.length === 1 ? "" : "s"} from ${top}`);
  return { values, messages };
}

/** A reference ends with whatever it draws on, so every expiry counts. */
function nextExpiry(infos: SecretInfo[]): number | undefined {
  const times = infos.flatMap(({ expires, expired }) => (expires && !expired ? expires : []));
  return times.length > 0 ? Date.parse(times.sort()[0] as string) : undefined;
}

/** Looks at the vaults. Gives all that the outcome depends on, and a way to it. */
async function look(prompt: Prompt): Promise<[facts: string, outcome: (dialect: Dialect) => Promise<Outcome>]> {
  const { open, statusOf, there } = prompt;
  const failure = (error: unknown): Outcome => ({ messages: [there(() => explain(error))] });
  try {
    const files = there(projectVaultsHere);
    const vaults = open ? files.map((file) => open(file)) : [];
    const statuses = statusOf
      ? files.map(statusOf)
      : await Promise.all(vaults.map((vault) => vault.call("status", {})));
    const layers: LayerState[] = open
      ? statuses.flatMap((status) => status.layers ?? status)
      : files.flatMap((file) => knownStackOf(file, false)).map((vault) => ({ vault, locked: true, confirm: false }));
    const outcome = async (dialect: Dialect): Promise<Outcome> => {
      for (const { vault, locked } of layers) if (!locked) await readAhead(vault);
      const obstacle = layers.length === 0 ? "" : there(() => whyNotLoaded(layers));
      if (obstacle !== undefined) return { messages: obstacle ? [obstacle] : [] };
      const infos = await listLayers(vaults);
      return { ...(await load(vaults, infos, dialect)), until: nextExpiry(infos) };
    };
    return [there(() => factsOf(layers)), (dialect) => outcome(dialect).catch(failure)];
  } catch (error) {
    const outcome = failure(error);
    return [outcome.messages.join(), async () => outcome];
  }
}

const hashOf = (facts: string): string => createHash("sha256").update(facts).digest("hex").slice(0, 16);

function stillHolds(token: string, facts: string): boolean {
  const [, hash, until] = token.split(".");
  return hash === hashOf(facts) && !(Date.now() >= Number(until));
}

/** In place of a shell's name, asks only whether anything has changed. An exit code costs less than reading output. */
export const UNCHANGED = "unchanged";

export async function isUnchanged(prompt: Prompt): Promise<boolean> {
  return stillHolds(prompt.token, (await look(prompt))[0]);
}

/** The lines for the shell to evaluate, as views of the values that were read. None if nothing has changed. */
export async function answerPrompt(prompt: Prompt, dialect: Dialect): Promise<Uint8Array[]> {
  const { token, there } = prompt;
  const [facts, outcome] = await look(prompt);
  if (stillHolds(token, facts)) return [];
  const { values = [], messages, until = "never" } = await outcome(dialect);
  if (values.length === 0 && Number.parseInt(token, 10) > 0) messages.unshift("Unloaded its variables.");
  return [
    ...line(dialect, "unload"),
    ...values.flatMap(([name, value]) => line(dialect, "set", name, value, tagOf(value))),
    ...line(dialect, "note", `${values.length}.${hashOf(facts)}.${until}`),
    ...messages.flatMap((message) => line(dialect, "say", printable(there(() => shorten(message))))),
  ];
}
