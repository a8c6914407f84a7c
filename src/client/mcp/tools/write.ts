import { existsSync } from "node:fs";
import * as z from "zod";
import { hasReason, VaultError } from "../../../base/errors.js";
import { commandsOn } from "../../../project/advice.js";
import { localLayerOf } from "../../../project/local-layer.js";
import { documentOf } from "../../../vault/file/load.js";
import { CHARSETS } from "../../../vault/secrets/random.js";
import { obtainKey } from "../../unlocking/key-sources.js";
import type { Access } from "../access.js";
import type { Person } from "../ask/person.js";
import type { Question } from "../ask/question.js";
import type { Settings } from "../settings.js";
import { ADDS, annotationFields, defineTool, nameField, type Tool } from "../tool.js";

const MAX_REASON_LENGTH = 500;

/** A hurried person, or an askpass script with one answer to everything, would hand the agent the whole vault. */
async function refusePassphrase({ given }: Settings, path: string, answer: Uint8Array): Promise<void> {
  const sources = { passphrase: Buffer.from(answer).toString(), keyFile: given.keyFile };
  const key = await obtainKey(documentOf({ path }), path, sources).catch(() => undefined);
  key?.wipe();
  if (key) throw new VaultError("INVALID", "The answer was the vault's passphrase, not a value. Nothing was stored.");
}

/** What to ask for a missing or expired secret. Undefined if it has a value to serve. */
async function questionFor(
  settings: Settings,
  access: Access,
  name: string,
  reason: string,
): Promise<Question | undefined> {
  const [old] = await access.list([name]);
  if (old && !old.expired) return undefined;
  const { remote, vault } = await access.unlocked();
  if (remote.isGrant)
    throw new VaultError("DENIED", `This server has a grant, which only reads. It cannot add ${name}.`);
  if (old?.layer === localLayerOf(vault.file)) {
    throw new VaultError(
      "FAILED",
      `${name} has expired in the person's local layer. Ask them to run ${commandsOn(vault.file)(`set ${name} --local`)}.`,
    );
  }
  const ifRevision = old && (old.layer ?? vault.file) === vault.file ? old.revision : null;
  return {
    vault: vault.file,
    wants: { kind: "value", name, reason, replaces: old !== undefined },
    command: commandsOn(vault.file)(`set ${name}`),
    async take(answer) {
      await refusePassphrase(settings, vault.file, answer);
      await vault.set(name, answer, { ifRevision, secret: true });
    },
    watch: (met) =>
      vault.on("change", ({ names }) => {
        const check = async (): Promise<unknown> => (await vault.has(name)) && met();
        if (names.includes(name)) check().catch(() => {});
      }),
  };
}

/** `request_secret`, `generate_secret` and `set_secret`. */
export function writeTools(settings: Settings, access: Access, person: Person): Tool[] {
  return [
    defineTool({
      name: "request_secret",
      title: "Ask the person for a secret",
      description:
        "Asks the person to type a missing or expired secret in a dialog or page outside this conversation, and stores " +
        'it. You never see the value. The outcome is "stored", "declined", "exists" (it has a value, which is kept), ' +
        'or "waiting": then call this again with the same name to keep waiting.',
      input: {
        name: nameField,
        reason: z
          .string()
          .trim()
          .min(1)
          .max(MAX_REASON_LENGTH)
          .describe("Shown to the person: what the secret is and why you need it, in a sentence or two."),
      },
      hints: ADDS,
      async use({ name, reason }, call) {
        call.trail.names = [name];
        access.admit([name]);
        return person.ask(`secret ${name}`, call, () => questionFor(settings, access, name, reason), {
          answered: { name, outcome: "stored" },
          needless: {
            name,
            outcome: "exists",
            message: `The person can replace it with ${commandsOn(access.file)(`set ${name}`)}.`,
          },
        });
      },
    }),
    defineTool({
      name: "generate_secret",
      title: "Generate a secret",
      description:
        "Stores a new random value, such as a session key or a database password, and returns only its name. " +
        "It never overwrites: a name that is taken is an error.",
      input: {
        name: nameField,
        length: z.int().min(8).max(4096).optional().describe("Characters; 32 by default."),
        // The command line's own lists of characters would let an agent choose the value.
        charset: z.enum(Object.keys(CHARSETS)).optional().describe("alnum by default."),
        ...annotationFields,
      },
      hints: ADDS,
      async use({ name, ...options }, { trail }) {
        trail.names = [name];
        access.admit([name]);
        await (await access.reach()).vault.generate(name, options).catch((error: unknown) => {
          if (!hasReason(error, "exists")) throw error;
          throw new VaultError("INVALID", `${name} already exists, and was kept. Use it, or choose another name.`);
        });
        return { facts: { name } };
      },
    }),
    defineTool({
      name: "set_secret",
      title: "Store a secret's value",
      description:
        "Stores a value that you already hold, replacing any under that name. For a value that only the person " +
        "has, call request_secret instead; for a random one, generate_secret.",
      input: { name: nameField, value: z.string().describe("Stored exactly as given."), ...annotationFields },
      hints: { ...ADDS, destructiveHint: true, idempotentHint: false },
      lacks: settings.allowWrite ? undefined : "--allow-write",
      async use({ name, value, ...options }, { trail }) {
        trail.names = [name];
        access.admit([name]);
        const { vault } = await access.reach();
        await vault.set(name, value, options);
        const isHidden =
          existsSync(localLayerOf(vault.file)) && (await vault.list(name))[0]?.layer === localLayerOf(vault.file);
        const message = isHidden
          ? "The person's local layer has its own value, which wins on this machine."
          : undefined;
        return { facts: { name, outcome: "stored", message } };
      },
    }),
  ];
}
