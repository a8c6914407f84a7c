// What a shell's hook calls at each prompt, where the native front is off or has declined.

import { existsSync } from "node:fs";
import { hasReason } from "../../../base/errors.js";
import { answerPrompt, isUnchanged, type Prompt, UNCHANGED } from "../../../project/hook/answer.js";
import { DIALECTS, line } from "../../../project/hook/dialects.js";
import type { Caller } from "../../../protocol/methods.js";
import { daemonAddress } from "../../../system/socket-address.js";
import { Connection } from "../../transport/connection.js";
import { callFirstRelease } from "../../transport/first-release.js";
import { print } from "../terminal/output.js";

/** A prompt must not hang on a daemon that does. */
const PATIENCE_MS = 2000;

/** Never asks, and never starts the daemon. If it fails, the hook unloads. */
export async function runHook([shell = "", token = ""]: string[]): Promise<number> {
  const dialect = DIALECTS.get(shell);
  if (!dialect && shell !== UNCHANGED) return 2;
  const address = daemonAddress();
  const policyOf = () => ({ slow: false, repeatable: true, grant: "open" }) as const;
  const daemon = await Connection.open({ address, client: "env-vault hook", timeoutMs: PATIENCE_MS, policyOf }).catch(
    (error: unknown) => {
      if (!hasReason(error, "no-daemon")) throw error;
    },
  );
  // A grant's vault may be on another machine, so there is no key here to tie an allowance to.
  if (daemon?.hello.grant) return 1;
  const open =
    daemon &&
    ((file: string): Caller => ({
      file,
      call: (method, params) =>
        daemon.hello.format === undefined
          ? callFirstRelease(daemon, file, true, method, params)
          : daemon.call(method, { ...params, vault: file }),
    }));
  const prompt: Prompt = { token, open: open || undefined, there: (look) => look() };
  // Until a socket appears there, the shell can tell by itself that nothing has changed.
  const mayWait = !daemon && process.platform !== "win32" && !existsSync(address);
  if (!dialect) return !mayWait && (await isUnchanged(prompt)) ? 0 : 1;
  const pieces = [...(await answerPrompt(prompt, dialect)), ...(mayWait ? line(dialect, "wait", address) : [])];
  print(Buffer.concat(pieces));
  return 0;
}
