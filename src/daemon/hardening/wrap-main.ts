// The process that wraps a master key for the daemon. Its input is the key, then a line with a JSON list of recipients
// and plugins' headers, then the file key of each header. A daemon of the first release sends only recipients.
import { buffer } from "node:stream/consumers";
import { hasCode } from "../../base/errors.js";
import { Secret } from "../../base/secret.js";
import { forbidCoreDumps, forbidInspector, forbidPtrace } from "../../system/hardening.js";
import { FILE_KEY_BYTES, type PluginHeader, wrapKey } from "../../vault/keys/age.js";
import { KEY_BYTES } from "../../vault/keys/keys.js";
import type { WrapReply } from "./wrap.js";

async function wrapInput(): Promise<WrapReply> {
  const input = await buffer(process.stdin);
  const end = input.includes("\n", KEY_BYTES) ? input.indexOf("\n", KEY_BYTES) : input.length;
  const items: (string | Omit<PluginHeader, "fileKey">)[] = JSON.parse(input.toString("utf8", KEY_BYTES, end));
  const fileKeyAt = (at: number) =>
    new Secret(input.subarray(end + 1 + at * FILE_KEY_BYTES).subarray(0, FILE_KEY_BYTES));
  const recipients = items.filter((item) => typeof item === "string");
  const headers = items
    .filter((item) => typeof item !== "string")
    .map((item, at) => ({ ...item, fileKey: fileKeyAt(at) }));
  try {
    return { wrapped: await wrapKey(input.subarray(0, KEY_BYTES), recipients, headers) };
  } catch (error) {
    if (hasCode(error, "INVALID")) return { invalid: error.message };
    throw error;
  }
}

forbidInspector();
forbidPtrace();
forbidCoreDumps();
void wrapInput().then((reply) => process.stdout.write(JSON.stringify(reply)));
