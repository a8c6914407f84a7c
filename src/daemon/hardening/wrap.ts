import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { VaultError } from "../../base/errors.js";
import { headersFor, type PluginHeader, type WrapKey } from "../../vault/keys/age.js";

/** What the wrapping process prints. */
export type WrapReply = { wrapped: string[] } | { invalid: string };

async function askChild(
  key: Uint8Array,
  recipients: string[],
  headers: PluginHeader[],
): Promise<WrapReply | undefined> {
  const child = spawn(process.execPath, [join(import.meta.dirname, "wrap-key.cjs")], {
    stdio: ["pipe", "pipe", "ignore"],
    timeout: 60_000,
    windowsHide: true,
  });
  // A child that could not start may have no streams, and its error must not go unheard.
  await once(child, "spawn");
  child.stdin.on("error", () => {}).write(key);
  child.stdin.write(`${JSON.stringify([...recipients, ...headers.map(({ fileKey: _, ...rest }) => rest)])}\n`);
  for (const { fileKey } of headers) child.stdin.write(fileKey.bytes);
  child.stdin.end();
  const [output, [status]] = await Promise.all([text(child.stdout), once(child, "close")]);
  return status === 0 ? JSON.parse(output) : undefined;
}

/** Wraps a key in a short-lived process, so that the copies which the age package makes end with it. */
export const wrapInChild: WrapKey = async (key, recipients, headers) => {
  const reply = await askChild(key, recipients, headersFor(recipients, headers)).catch(() => undefined);
  if (!reply) {
    const cause = "The daemon could not wrap the master key, perhaps because Node or env-vault has been upgraded";
    throw new VaultError("FAILED", `${cause}. Nothing was changed.`, { next: "restart" });
  }
  if ("invalid" in reply) throw new VaultError("INVALID", reply.invalid);
  return reply.wrapped;
};
