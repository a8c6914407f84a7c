import * as z from "zod";
import { utf8 } from "../../../base/utf8.js";
import type { Access } from "../access.js";
import type { Settings } from "../settings.js";
import { defineTool, nameField, READS, type Tool } from "../tool.js";

/** A large vault must not fill the agent's context. */
const MAX_LISTED = 500;

/** `list` and `get_secret`. */
export function readTools({ allowRead }: Settings, access: Access): Tool[] {
  return [
    defineTool({
      name: "list",
      title: "List secrets",
      description: "Lists the secrets' names, notes and expiry, never their values. Works while the vault is locked.",
      input: { pattern: z.string().optional().describe("A name or a glob, such as AWS_*. By default, all.") },
      hints: READS,
      async use({ pattern }) {
        const all = await access.list(pattern ? [pattern] : undefined);
        const secrets = all.slice(0, MAX_LISTED).map(({ name, note, expires, expired, secret, env }) => ({
          name,
          note,
          secret,
          only_by_name: env === false || undefined,
          expires,
          expired: expired || undefined,
        }));
        const more = all.length - secrets.length;
        return { facts: { secrets, ...(more > 0 && { more, message: "Give a pattern to see the rest." }) } };
      },
    }),
    defineTool({
      name: "get_secret",
      title: "Read a secret's value",
      description:
        "Returns a secret's value, which then stays in this conversation. Use it only if you need the value itself. " +
        "A value that is not text comes as base64.",
      input: { name: nameField },
      hints: READS,
      lacks: allowRead ? undefined : "--allow-read",
      async use({ name }, { trail }) {
        trail.names = [name];
        access.admit([name]);
        const bytes = Buffer.concat([...(await access.read([name])).values.values()]);
        const value = utf8(bytes);
        return { facts: value === undefined ? { name, base64: bytes.toString("base64") } : { name, value } };
      },
    }),
  ];
}
