import { dirname } from "node:path";
import { VaultError } from "../../../base/errors.js";
import { commandsOn } from "../../../project/advice.js";
import { listEnvironments, nearestVault } from "../../../project/locate.js";
import { readDocument } from "../../../vault/file/load.js";
import { likelyVaultPath } from "../../../vault/file/path.js";
import type { SlotInfo } from "../../../vault/info.js";
import { wrapKey } from "../../../vault/keys/age.js";
import { KEY_BYTES } from "../../../vault/keys/keys.js";
import { checkRecipient, type Holder } from "../../../vault/keys/slots.js";
import { listNames } from "../../../vault/secrets/names.js";
import { projectVaults } from "../../git/status.js";
import type { Backend } from "../../transport/backend.js";
import { rotateKey } from "../../unlocking/rotation.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { notify, printJson, printLines, printTable, warn } from "../terminal/output.js";
import { FORGOTTEN, forgetOption } from "./rotate.js";

interface Flags {
  name?: string;
  forget?: boolean;
  allEnvs?: boolean;
}

/** A key as it was pasted. Bech32 may be written in either case, while a name is left as it is. */
function normalised(who: string): string {
  return /^\s*age1[0-9a-z]{58,}\s*$/i.test(who) ? who.trim().toLowerCase() : who;
}

/** The chosen vault, or with `--all-envs` every environment in reach. */
async function vaultsFor(context: Context, allEnvs: boolean | undefined): Promise<Backend[]> {
  if (!allEnvs) return [await context.backend()];
  if (context.chosen.byFlag) throw new VaultError("INVALID", "--all-envs chooses the vaults. Leave out -f, -e and -g.");
  const found = [undefined, ...listEnvironments()].flatMap((env) => nearestVault(env) ?? []);
  if (found.length === 0) throw new VaultError("NO_VAULT", "There is no vault here or above.");
  const vaults: Backend[] = [];
  for (const file of new Set(found.map(likelyVaultPath))) vaults.push(await context.backend({ file }));
  return vaults;
}

/** Makes sure of each key first, so that a vault which will not open stops the change before any is made. */
async function openAll(vaults: Backend[]): Promise<void> {
  for (const vault of vaults.length > 1 ? vaults : []) await vault.call("setMany", { secrets: [] });
}

async function add(context: Context, given: string[], { name, forget, allEnvs }: Flags): Promise<void> {
  if (name !== undefined && given.length > 1) throw new VaultError("INVALID", "--name goes with one recipient.");
  const recipients = given.map(normalised);
  for (const recipient of recipients) checkRecipient({ recipient, name }, []);
  // All are tried first, so that a slip in one neither costs a prompt nor leaves the list half added.
  await wrapKey(new Uint8Array(KEY_BYTES), recipients);
  const plan = new Map<Backend, string[]>();
  for (const vault of await vaultsFor(context, allEnvs)) {
    const present: Holder[] = (await vault.call("slots", {})).slots.filter((slot) => slot.type === "age");
    const wanted = recipients.filter(
      (recipient) => !allEnvs || !present.some((holder) => holder.recipient === recipient),
    );
    for (const recipient of wanted) {
      checkRecipient({ recipient, name }, present);
      present.push({ type: "age", recipient, name });
    }
    if (wanted.length > 0) plan.set(vault, wanted);
    else notify(`Already in ${vault.file}`);
  }
  await openAll([...plan.keys()]);
  for (const [vault, wanted] of plan) {
    // Before they are added, so that they never hold a key which opens the past.
    if (forget) await rotateKey(vault, { forget }, warn);
    for (const recipient of wanted) {
      await vault.call("addRecipient", { recipient, name });
      notify(`Added ${name ?? recipient} to ${vault.file}`);
    }
    if (forget) notify(FORGOTTEN);
  }
}

async function list(context: Context, { json }: { json?: boolean }): Promise<void> {
  const { slots } = await (await context.vault()).call("slots", {});
  if (json) return printJson(slots);
  printTable(
    slots.map((slot) =>
      slot.type === "age" ? [slot.name ?? "-", slot.recipient] : ["passphrase", slot.keyFile ? "with a key file" : ""],
    ),
    () => undefined,
  );
}

function isCalled(slot: SlotInfo, who: string): boolean {
  return slot.type === "age" ? who === slot.recipient || who === slot.name : who === "passphrase";
}

/** Names the other vaults of the project that these keys still open. */
function warnOfSiblings(path: string, keys: ReadonlySet<string>): void {
  const opens = (sibling: string): boolean => {
    try {
      return readDocument(sibling).slots.some((slot) => slot.type === "age" && keys.has(slot.recipient));
    } catch {
      return false;
    }
  };
  const siblings = projectVaults(dirname(path)).filter(opens);
  if (siblings.length > 0)
    warn(`They can still open ${listNames(siblings)}. Remove them there too, with -f or --all-envs.`);
}

async function remove(context: Context, given: string[], { allEnvs }: Flags): Promise<void> {
  const who = given.map(normalised);
  const slots = new Map<Backend, SlotInfo[]>();
  for (const vault of await vaultsFor(context, allEnvs)) slots.set(vault, (await vault.call("slots", {})).slots);
  // One key may go by different names in different vaults.
  const named = [...slots.values()].flat().filter((slot) => who.some((each) => isCalled(slot, each)));
  const keys = new Set(named.flatMap((slot) => (slot.type === "age" ? slot.recipient : [])));
  if (allEnvs && !who.every((each) => named.some((slot) => isCalled(slot, each)))) {
    throw new VaultError("INVALID", "No environment has such a recipient.", { next: "list-recipients" });
  }
  const plan = [...slots].flatMap(([vault, present]) => {
    const found = [...keys, ...who.filter((each) => each === "passphrase")].filter((each) =>
      present.some((slot) => isCalled(slot, each)),
    );
    if (allEnvs && found.length === present.length)
      throw new VaultError(
        "INVALID",
        `That would remove the last way into ${vault.file}. Add another recipient first.`,
      );
    return allEnvs && found.length === 0 ? [] : { vault, leaving: allEnvs ? found : who };
  });
  await openAll(plan.map(({ vault }) => vault));
  for (const { vault, leaving } of plan) {
    const names = await rotateKey(vault, { remove: leaving }, warn);
    notify(`Removed ${given.join(", ")} from ${vault.file}, and replaced the master key.`);
    if ((await vault.call("slots", {})).slots.some((slot) => slot.type === "passphrase")) {
      notify(`If they know the passphrase, run ${commandsOn(vault.file)("change-password")} too.`);
    }
    if (names.length > 0) notify("They could read these, and still can in earlier copies. Change each at its source:");
    printLines(names);
  }
  if (plan[0]) warnOfSiblings(plan[0].vault.file, keys);
}

export const registerRecipients: Register = (program) => {
  const recipients = program.command("recipients").description("add, list or remove who can open the vault");
  recipients
    .command("add")
    .description("let an age key open the vault")
    .argument("<age1...>")
    .option("--name <name>", "what to call it")
    .addOption(forgetOption())
    .option("--all-envs", "in every environment")
    .action(action(add));
  recipients
    .command("list")
    .alias("ls")
    .description("list the ways in")
    .option("--json", "print JSON")
    .action(action(list));
  recipients
    .command("remove")
    .alias("rm")
    .description("remove a way in, replace the master key, and list the secrets to change")
    .argument("<who...>", "a name, a key, or the word passphrase")
    .option("--all-envs", "from every environment")
    .action(action(remove));
};
