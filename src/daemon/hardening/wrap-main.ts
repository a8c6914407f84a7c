// The process that wraps a master key for the daemon. Its input is the key, then a JSON list of recipients.
import { buffer } from "node:stream/consumers";
import { hasCode } from "../../base/errors.js";
import { forbidCoreDumps, forbidInspector, forbidPtrace } from "../../system/hardening.js";
import { wrapKey } from "../../vault/keys/age.js";
import { KEY_BYTES } from "../../vault/keys/keys.js";
import type { WrapReply } from "./wrap.js";

async function wrapInput(): Promise<WrapReply> {
  const input = await buffer(process.stdin);
  try {
    return { wrapped: await wrapKey(input.subarray(0, KEY_BYTES), JSON.parse(input.toString("utf8", KEY_BYTES))) };
  } catch (error) {
    if (hasCode(error, "INVALID")) return { invalid: error.message };
    throw error;
  }
}

forbidInspector();
forbidPtrace();
forbidCoreDumps();
void wrapInput().then((reply) => process.stdout.write(JSON.stringify(reply)));
