import { hasCode, hasReason } from "../../../base/errors.js";
import type { Everyday } from "../../../project/everyday.js";
import { isPlain, parseEveryday, runLabel } from "../../../project/everyday.js";
import type { VaultChoice } from "../../../project/locate.js";
import { passedOver } from "../../../project/locate.js";
import type { Caller } from "../../../protocol/methods.js";
import { daemonAddress } from "../../../system/socket-address.js";
import { Connection } from "../../transport/connection.js";
import { targetOf } from "../../transport/vault-address.js";
import { fetchValue, printValue } from "../context/value.js";

/** Recognises `get NAME` and `run -- CMD...`, for which the full program need not be loaded. */
export function parseQuick(args: readonly string[]): Everyday | undefined {
  const parsed = process.env.ENV_VAULT_TRUST === undefined ? parseEveryday(args) : undefined;
  return parsed && (isPlain(parsed, "get", 1) || isPlain(parsed, "run", 0)) ? parsed : undefined;
}

async function run(vault: Caller, choice: VaultChoice, connection: Connection, command: string[]): Promise<number> {
  const { runPlainly, selectValues, toVariables, undoHook, warnOfFallback } = await import("./quick-run.js");
  const { values } = await selectValues([vault]);
  warnOfFallback(choice, vault.file);
  undoHook();
  const variables = toVariables(values, {});
  connection.close();
  return runPlainly(command, variables);
}

/** Gives the exit code, or undefined where the vault has to be opened first, which is the full program's business. */
export async function runQuick({ command, operands, program = [], choice }: Everyday): Promise<number | undefined> {
  let connection: Connection | undefined;
  try {
    const open = await Connection.open({
      address: daemonAddress(),
      policyOf: (method) => ({ slow: method === "getMany", repeatable: true, grant: "open" }),
      client: command === "get" ? "env-vault get" : runLabel(program),
    });
    connection = open;
    // A daemon of the first release knows no layers, and the full program knows what to do about that.
    if (open.hello.format === undefined) return void open.close();
    const target = targetOf(choice, open);
    if (passedOver(choice, target.file)) return void open.close();
    const caller: Caller = {
      file: target.file,
      call: (method, params) => open.call(method, { ...params, vault: target.vault, local: target.local }),
    };
    if (command === "run") return await run(caller, choice, open, program);
    printValue(await fetchValue(caller, operands[0] as string));
    return 0;
  } catch (error) {
    connection?.close();
    if (hasCode(error, "LOCKED") || hasReason(error, "no-daemon", "disconnected", "unreadable")) return undefined;
    throw error;
  }
}
