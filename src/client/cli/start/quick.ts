import { existsSync } from "node:fs";
import { basename } from "node:path";
import { hasCode, hasReason } from "../../../base/errors.js";
import type { VaultChoice } from "../../../project/locate.js";
import { passedOver, withDefaults } from "../../../project/locate.js";
import type { Caller } from "../../../protocol/methods.js";
import { daemonAddress } from "../../../system/socket-address.js";
import { isName } from "../../../vault/secrets/names.js";
import { Connection } from "../../transport/connection.js";
import { targetOf } from "../../transport/vault-address.js";
import { fetchValue, printValue } from "../context/value.js";
import { quickestDial } from "./bare-line.js";

/** `get NAME` or `run -- CMD...`, with at most one vault flag. */
export interface QuickCommand {
  command: "get" | "run";
  operands: string[];
  choice: VaultChoice;
}

const VAULT_FLAGS = new Map<string, "file" | "env">([
  ["-f", "file"],
  ["--file", "file"],
  ["-e", "env"],
  ["--env", "env"],
]);

/** Recognises the two commands that are run all day. Anything in the least unusual is left to the full parser. */
export function parseQuick(args: readonly string[]): QuickCommand | undefined {
  const words: string[] = [];
  const choices: VaultChoice[] = [];
  let at = 0;
  for (; at < args.length && args[at] !== "--"; at++) {
    const arg = args[at] as string;
    const key = VAULT_FLAGS.get(arg);
    if (key && args[at + 1]?.startsWith("-") === false) choices.push({ [key]: args[++at] });
    else if (arg === "-g" || arg === "--global") choices.push({ global: true });
    else if (isName(arg)) words.push(arg);
    else return undefined;
  }
  const [choice, ...layers] = choices.length > 0 ? choices : withDefaults({});
  const [command, ...operands] = words;
  if (!choice || layers.length > 0 || choice.env?.includes(",")) return undefined;
  if (command === "get" && operands.length === 1 && at === args.length) return { command, operands, choice };
  const isRun = command === "run" && operands.length === 0 && Boolean(args[at + 1]);
  return isRun ? { command, operands: args.slice(at + 1), choice } : undefined;
}

/** What the audit log calls a `run`: it names the program, and none of its arguments. */
export function runLabel([program = ""]: readonly string[]): string {
  // What is no file may be a whole command line, an assignment or a URL, of which only a first word is safe to log.
  const name = existsSync(program) ? basename(program) : /^[\w.+-]+(?![^=\s])/.exec(program)?.[0];
  return name ? `env-vault run ${name}` : "env-vault run";
}

async function run(vault: Caller, choice: VaultChoice, connection: Connection, command: string[]): Promise<number> {
  const { runPlainly, selectValues, toVariables, warnOfFallback } = await import("./quick-run.js");
  const { values } = await selectValues([vault]);
  warnOfFallback(choice, vault.file);
  const variables = toVariables(values, {});
  connection.close();
  return runPlainly(command, variables);
}

/** Gives the exit code, or undefined where the vault has to be opened first, which is the full program's business. */
export async function runQuick({ command, operands, choice }: QuickCommand): Promise<number | undefined> {
  let connection: Connection | undefined;
  try {
    const open = await Connection.open({
      address: daemonAddress(),
      dial: quickestDial(),
      policyOf: (method) => ({ slow: method === "getMany", repeatable: true, grant: "open" }),
      client: command === "get" ? "env-vault get" : runLabel(operands),
    });
    connection = open;
    // A daemon of the first release knows no layers, and the full program knows what to do about that.
    if (open.hello.format === undefined) return void open.close();
    const target = targetOf(choice, open);
    if (passedOver(choice, target.file)) return void open.close();
    const caller: Caller = {
      file: target.file,
      call: (method, params) => open.call(method, { ...params, vault: target.vault }),
    };
    if (command === "run") return await run(caller, choice, open, operands);
    printValue(await fetchValue(caller, operands[0] as string));
    return 0;
  } catch (error) {
    connection?.close();
    if (hasCode(error, "LOCKED") || hasReason(error, "no-daemon", "disconnected")) return undefined;
    throw error;
  }
}
