import { basename } from "node:path";
import * as z from "zod";
import { VaultError } from "../../../base/errors.js";
import { toMask } from "../../../project/layers.js";
import { MAX_GLOBS } from "../../../protocol/limits.js";
import type { Bound } from "../../../protocol/methods/selection.js";
import { asVariable, childEnvironment } from "../../../system/environment.js";
import { isRunnable } from "../../../system/programs.js";
import { isSteering } from "../../../system/steering.js";
import { withoutFinalLineEnds } from "../../formats/redact/forms.js";
import { MIN_MASKED_BYTES } from "../../formats/redact.js";
import type { Access } from "../access.js";
import { execute } from "../run/execute.js";
import type { Programs } from "../run/programs.js";
import type { Settings } from "../settings.js";
import { defineTool, type Tool } from "../tool.js";

/** Just under the minute after which many clients give up, so that the agent still gets the output. */
const DEFAULT_SECONDS = 50;
const MAX_SECONDS = 3600;
const MAX_REFUSALS = 10;

const TOO_SHORT = `a value under ${MIN_MASKED_BYTES} bytes cannot be masked`;

const argument = z.string().refine((text) => !text.includes("\0"), "must not hold a NUL");

const input = {
  command: z.array(argument).min(1).describe('The program and its arguments, such as ["npm", "test"].'),
  secrets: z.array(z.string()).min(1).max(MAX_GLOBS).describe("Names or globs. Each secret is a variable of its name."),
  cwd: argument.optional().describe("The working directory. By default, the one that this server started in."),
  timeout_seconds: z.number().min(0.001).max(MAX_SECONDS).optional().describe(`${DEFAULT_SECONDS} by default.`),
};

function describe({ allowRun }: Settings): string {
  const programs = Array.isArray(allowRun)
    ? `Only these programs are allowed: ${allowRun.join(", ")}.`
    : 'To use a variable in an argument, run a shell: ["sh", "-c", "tool --token \\"$TOKEN\\""].';
  return (
    "Runs a command with the named secrets in its environment, and returns its exit code and output. Values in the " +
    "output appear as [redacted:NAME], and long output loses its middle. There is no stdin, and no shell comes between. " +
    "A secret that has hosts is a placeholder, which a proxy replaces in the headers of HTTPS requests to those hosts. " +
    `${programs} Whatever the command leaves running is ended with it. Never try to reveal a value.`
  );
}

async function proxyFor(access: Access, bound: Bound[], env: NodeJS.ProcessEnv, refusals: string[]) {
  const { startProxy } = await import("../../proxy/main.js");
  const { remote } = await access.reach();
  return startProxy({ layers: [remote], bound, env, refused: (message) => refusals.push(message) });
}

/** `run`. */
export function runTool(settings: Settings, access: Access, programs: Programs): Tool {
  const isUnmaskable = (value: Uint8Array): boolean =>
    !settings.allowRead &&
    value.length > 0 &&
    withoutFinalLineEnds(Buffer.from(value).toString("latin1")).length < MIN_MASKED_BYTES;
  /** A secret as the text of a variable, or why the command cannot have it. */
  const carry = (name: string, value: Uint8Array, isSetting: boolean): ReturnType<typeof asVariable> => {
    if (Array.isArray(settings.allowRun) && isSteering(name))
      return { reason: "that variable can make an allowed program run other code" };
    if (!isSetting && isUnmaskable(value)) return { reason: TOO_SHORT };
    return asVariable(name, value);
  };

  return defineTool({
    name: "run",
    title: "Run a command with secrets",
    description: describe(settings),
    input,
    hints: { readOnlyHint: false, destructiveHint: true, idempotentHint: false, openWorldHint: true },
    lacks: settings.allowRun ? undefined : "--allow-run",
    async use({ command: [program = "", ...args], secrets, cwd, timeout_seconds: seconds = DEFAULT_SECONDS }, call) {
      const { trail, request } = call;
      trail.names = secrets;
      const folder = programs.folder(cwd);
      // A word that is no program may be a value.
      if (isRunnable(program)) trail.program = basename(program);
      const file = programs.find(program, folder);
      trail.program = basename(program);
      const selected = await access.read(secrets);
      const { values, settings: unmasked, parts, bound } = selected;
      const tooShort = [...parts].find(([, value]) => isUnmaskable(value));
      if (tooShort)
        throw new VaultError("DENIED", `A reference draws on ${tooShort[0]}: ${TOO_SHORT}. Nothing was run.`);
      const passed = new Map<string, string>();
      const leftOut: string[] = [];
      for (const [name, value] of values) {
        const carried = carry(name, value, unmasked.has(name));
        if ("text" in carried) passed.set(name, carried.text);
        else if (secrets.includes(name)) {
          throw new VaultError("DENIED", `Cannot pass on ${name}: ${carried.reason}. Nothing was run; leave it out.`);
        } else leftOut.push(`${name}: ${carried.reason}`);
      }
      for (const name of values.keys()) if (!passed.has(name)) values.delete(name);
      const env = childEnvironment([...programs.variables(), ...passed]);
      // A client that was itself started by `env-vault run` hands us secrets that the command must not get unmasked.
      for (const name of await access.inherited()) if (!passed.has(name) && !isSteering(name)) delete env[name];
      const refusals: string[] = [];
      const proxy = bound.length > 0 ? await proxyFor(access, bound, env, refusals) : undefined;
      Object.assign(env, Object.fromEntries(proxy?.variables ?? []));
      const limits = { timeoutMs: seconds * 1000, signal: request.signal };
      const { code, signal, stopped, stdout, stderr } = await execute(
        { file, args, folder, env, values: toMask(selected) },
        limits,
      ).finally(() => proxy?.close());
      trail.outcome = stopped;
      const facts = {
        exit_code: code,
        ...(signal && { signal }),
        ...(stopped === "timeout" && { timed_out: true, message: `Ended after ${seconds} s. See timeout_seconds.` }),
        stdout,
        stderr,
        ...(leftOut.length > 0 && { left_out: leftOut }),
        ...(proxy && { proxied: bound.map(({ name }) => name) }),
        ...(refusals.length > 0 && { proxy_refused: refusals.slice(0, MAX_REFUSALS) }),
      };
      return { facts, isError: code !== 0 || stopped !== undefined };
    },
  });
}
