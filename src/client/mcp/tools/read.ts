import * as z from "zod";
import { VaultError } from "../../../base/errors.js";
import { utf8 } from "../../../base/utf8.js";
import { listNames } from "../../../vault/secrets/names.js";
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
        const secrets = all.slice(0, MAX_LISTED).map(({ name, note, expires, expired, secret, env, hosts }) => ({
          name,
          note,
          secret,
          only_by_name: env === false || undefined,
          hosts,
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
        "A value that is not text comes as base64. A secret that has hosts is never returned.",
      input: { name: nameField },
      hints: READS,
      lacks: allowRead ? undefined : "--allow-read",
      async use({ name }, { trail }) {
        trail.names = [name];
        access.admit([name]);
        const { values, bound } = await access.read([name]);
        if (bound.length > 0) {
          const names = bound.map((each) => each.name);
          const fact = names.includes(name) ? "has hosts" : `draws on a secret with hosts (${listNames(names)})`;
          throw new VaultError(
            "DENIED",
            `${name} ${fact}, so its value is never returned. A command can use it through run.`,
          );
        }
        const bytes = Buffer.concat([...values.values()]);
        const value = utf8(bytes);
        return { facts: value === undefined ? { name, base64: bytes.toString("base64") } : { name, value } };
      },
    }),
  ];
}
