// One run of an age plugin, by the protocol at https://c2sp.org/age-plugin.

import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { dirname } from "node:path";
import { base64nopad } from "@scure/base";
import type { Stanza } from "age-encryption";
import { causeOf, VaultError } from "../../base/errors.js";
import { printable } from "../../base/printable.js";
import { MIB } from "../../base/units.js";
import { childEnvironment } from "../../system/environment.js";
import { helperEnvironment, programPath } from "../../system/programs.js";
import type { PluginPrompt, PluginRequest } from "./credentials.js";

const LINE_LENGTH = 64;
const MAX_OUTPUT_BYTES = 4 * MIB;
const LEAVING_MS = 2000;

/** A plugin that ran, or was to run, and did not do its job. */
export class PluginFailure extends Error {
  /** Whether it had asked something that nobody was there to answer. */
  readonly unanswered: boolean;

  constructor(message: string, unanswered = false) {
    super(message);
    this.unanswered = unanswered;
  }
}

export function programOf(plugin: string): string {
  return `age-plugin-${plugin}`;
}

/** Where a plugin is installed. The name may come from a vault file, so it can neither be a path nor lead to one. */
export function findPlugin(plugin: string): string | undefined {
  try {
    return /^[a-z0-9._+-]+$/.test(plugin) ? programPath(programOf(plugin)) : undefined;
  } catch {
    return undefined;
  }
}

export function stanza(args: string[], body: Uint8Array | string = ""): Stanza {
  return { args, body: Buffer.from(body) };
}

/** A body ends with its first short line, which may be empty. */
function encode({ args, body }: Stanza): string {
  const lines = base64nopad.encode(body).replace(new RegExp(`.{${LINE_LENGTH}}`, "g"), "$&\n");
  return `-> ${args.join(" ")}\n${lines}\n`;
}

function outOfProtocol(): PluginFailure {
  return new PluginFailure("does not follow age's plugin protocol");
}

function decode(text: string): Uint8Array {
  try {
    return base64nopad.decode(text);
  } catch {
    throw outOfProtocol();
  }
}

async function* stanzasIn(lines: AsyncIterable<string>): AsyncGenerator<Stanza> {
  let [args, body] = [undefined as string[] | undefined, ""];
  for await (const line of lines) {
    if (args ? line.length > LINE_LENGTH : !/^->( [!-~]+)+$/.test(line)) throw outOfProtocol();
    if (!args) {
      [args, body] = [line.split(" ").slice(1), ""];
      continue;
    }
    body += line;
    if (line.length === LINE_LENGTH) continue;
    yield { args, body: decode(body) };
    args = undefined;
  }
}

/** A plugin's words, on one line that cannot act on a terminal. */
function wordsOf(bytes: Uint8Array): string {
  return printable(Buffer.from(bytes).toString().replace(/\s+/g, " ").trim().slice(0, 1000));
}

function requestIn(plugin: string, { args: [command, ...rest], body }: Stanza): PluginRequest | undefined {
  const request = { plugin: programOf(plugin), text: wordsOf(body) };
  if (command === "msg") return { ...request, kind: "message" };
  if (command === "request-secret") return { ...request, kind: "secret" };
  if (command === "request-public") return { ...request, kind: "public" };
  if (command !== "confirm") return undefined;
  if (rest.length < 1 || rest.length > 2) throw outOfProtocol();
  return { ...request, kind: "confirm", choices: rest.map((choice) => wordsOf(decode(choice))) };
}

/** The reply to a request, or undefined if nobody answered it. */
async function relay(request: PluginRequest, prompt: PluginPrompt | undefined): Promise<Stanza | undefined> {
  let answer: unknown;
  try {
    answer = await prompt?.(request);
  } catch (cause) {
    if (cause instanceof VaultError) throw cause;
    throw Object.assign(new VaultError("LOCKED", `${request.plugin} got no answer.`, { reason: "cancelled" }), {
      cause,
    });
  }
  if (request.kind === "message") return stanza([prompt ? "ok" : "fail"]);
  if (typeof answer !== "string") return undefined;
  if (!request.choices) return stanza(["ok"], answer);
  const choice = ["yes", "no"][request.choices.indexOf(answer)];
  return choice === undefined ? undefined : stanza(["ok", choice]);
}

function start(plugin: string, machine: string): ChildProcessWithoutNullStreams {
  const file = findPlugin(plugin);
  if (file === undefined) throw new PluginFailure("is not on your PATH. Install it");
  // Its own folder is the working one, so that nothing which it loads or starts comes from a repository.
  const options = { cwd: dirname(file), env: helperEnvironment(childEnvironment()), windowsHide: true };
  try {
    return spawn(file, [`--age-plugin=${machine}`], options);
  } catch (error) {
    throw new PluginFailure(`could not be started: ${causeOf(error)}`);
  }
}

/** Follows a plugin's process. `ended` says why it has gone, for one that went too soon. */
function follow(child: ChildProcessWithoutNullStreams): { ended: Promise<string>; stop(): Promise<unknown> } {
  let [size, complaint] = [0, Buffer.alloc(0)];
  child.stdin.on("error", () => {});
  child.stdout.on("data", (chunk: Buffer) => {
    size += chunk.length;
    if (size > MAX_OUTPUT_BYTES) child.kill("SIGKILL");
  });
  child.stderr.on("data", (chunk: Buffer) => {
    complaint = Buffer.concat([complaint, chunk]).subarray(-500);
  });
  const ended = new Promise<string>((resolve) => {
    child.on("error", (error) => resolve(`could not be started: ${causeOf(error)}`));
    child.on("close", () => resolve(`ended before it was done${wordsOf(complaint) && `: ${wordsOf(complaint)}`}`));
  });
  const stop = (): Promise<unknown> => {
    child.stdin.end();
    // It may have started an agent that holds its pipes.
    const timer = setTimeout(() => {
      child.kill("SIGKILL");
      for (const stream of [child.stdout, child.stderr]) stream.destroy();
    }, LEAVING_MS);
    return ended.finally(() => clearTimeout(timer));
  };
  return { ended, stop };
}

/** What to ask of a plugin. */
export interface PluginRun {
  plugin: string;
  machine: "recipient-v1" | "identity-v1";
  /** The first phase, less its `done`. */
  commands: Stanza[];
  /** The commands of the second phase that carry the result. */
  results: string[];
  prompt: PluginPrompt | undefined;
}

/** Runs a plugin to its end, and gives its results. It may wait for a person, so there is no time limit. */
export async function runPlugin({ plugin, machine, commands, results, prompt }: PluginRun): Promise<Stanza[]> {
  const { createInterface } = await import("node:readline");
  const child = start(plugin, machine);
  const { ended, stop } = follow(child);
  const [found, errors] = [[] as Stanza[], [] as string[]];
  let unanswered: string | undefined;
  const failure = (cause: string): PluginFailure =>
    unanswered === undefined
      ? new PluginFailure(cause.replace(/\.$/, ""))
      : new PluginFailure(`asked "${unanswered}", and got no answer`, true);
  const replyTo = async (command: Stanza): Promise<Stanza> => {
    const request = requestIn(plugin, command);
    if (request) {
      const reply = await relay(request, prompt);
      if (!reply) unanswered = request.text;
      return reply ?? stanza(["fail"]);
    }
    if (command.args[0] === "error") errors.push(wordsOf(command.body));
    else if (results.includes(command.args[0] ?? "")) found.push(command);
    else return stanza(["unsupported"]);
    return stanza(["ok"]);
  };
  try {
    child.stdin.write([...commands, stanza(["done"])].map(encode).join(""));
    let isDone = false;
    for await (const command of stanzasIn(createInterface({ input: child.stdout }))) {
      isDone = command.args[0] === "done";
      if (isDone) break;
      child.stdin.write(encode(await replyTo(command)));
    }
    if (errors.length > 0) throw failure(`says: ${errors.join("; ")}`);
    if (!isDone) throw failure(await stop().then(() => ended));
    if (found.length === 0 && unanswered !== undefined) throw failure("");
    return found;
  } finally {
    await stop();
  }
}
