import { dirname } from "node:path";
import { VaultError } from "../../../base/errors.js";
import { wipeAll } from "../../../base/secret.js";
import { commandsOn } from "../../../project/advice.js";
import { listEnvironments, nearestVault } from "../../../project/locate.js";
import { readDocument } from "../../../vault/file/load.js";
import { likelyVaultPath } from "../../../vault/file/path.js";
import type { SlotInfo } from "../../../vault/info.js";
import type { PluginHeader } from "../../../vault/keys/age.js";
import { isPostQuantum, labelOf, namedByComments, type Recipient } from "../../../vault/keys/recipient.js";
import { checkRecipient, type Holder } from "../../../vault/keys/slots.js";
import { listNames } from "../../../vault/secrets/names.js";
import { projectVaults } from "../../git/status.js";
import type { Backend } from "../../transport/backend.js";
import { makeHeaders, pluginHolders, pluginRecipients, requirePlugins } from "../../unlocking/plugin-wrapping.js";
import { rotateKey } from "../../unlocking/rotation.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { fromFileOption, type GivenKey, readKeys, whoIs } from "../context/recipient-input.js";
import { notify, printJson, printLines, printTable, warn } from "../terminal/output.js";
import { FORGOTTEN, forgetOption } from "./rotate.js";

interface Flags {
  name?: string;
  fromFile?: string[];
  forget?: boolean;
  allEnvs?: boolean;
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

/** Those of `keys` that `vault` is to gain, with their names. */
async function newcomersTo(vault: Backend, keys: GivenKey[], { name, allEnvs }: Flags): Promise<Recipient[]> {
  const { slots } = await vault.call("slots", {});
  const present: (Holder & Recipient)[] = slots.filter((slot) => slot.type === "age");
  const wanted = keys.filter(({ recipient, listed }) => {
    const known = present.find((holder) => holder.recipient === recipient);
    if (known && listed) notify(`${labelOf(known)} is already in ${vault.file}`);
    return !known || !(listed || allEnvs);
  });
  if (wanted.length === 0 && !keys.every(({ listed }) => listed)) notify(`Already in ${vault.file}`);
  // The keys of a list are numbered. They go on from a name that is taken only if that is one of their own.
  const isTheirs = present.some(
    (holder) => holder.name === name && keys.some((key) => key.recipient === holder.recipient),
  );
  const nameFor = (key: GivenKey, at: number): GivenKey & Recipient =>
    name === undefined ? key : { ...key, comment: name, name: at === 0 && !isTheirs ? name : undefined };
  const newcomers = namedByComments(wanted.map(nameFor), present);
  const holders: Holder[] = [...present];
  for (const newcomer of newcomers) {
    checkRecipient(newcomer, holders);
    holders.push({ type: "age", ...newcomer });
  }
  const isSafe = (way: SlotInfo | Recipient): boolean => "recipient" in way && isPostQuantum(way.recipient);
  if (newcomers.some(isSafe) && ![...slots, ...newcomers].every(isSafe))
    warn(`${vault.file} has ways in that are not post-quantum, and is only as safe as the weakest.`);
  return newcomers;
}

async function add(context: Context, given: string[], flags: Flags): Promise<void> {
  const [{ name, fromFile, forget, allEnvs }, { pluginPrompt }] = [flags, context.user];
  if (given.length === 0 && !fromFile)
    throw new VaultError("INVALID", "Give a public key, a .pub file or --from-file.");
  if (/^ssh-(ed25519|rsa)$/.test(given[0] ?? ""))
    throw new VaultError("INVALID", "Put quotes around the whole SSH key.");
  if (name !== undefined && given.length > 1) throw new VaultError("INVALID", "--name goes with one recipient.");
  const keys = await readKeys(given, fromFile);
  for (const { recipient } of keys) checkRecipient({ recipient, name }, []);
  const plan: { vault: Backend; newcomers: Recipient[]; headers?: PluginHeader[] }[] = [];
  for (const vault of await vaultsFor(context, allEnvs)) {
    const newcomers = await newcomersTo(vault, keys, flags);
    if (newcomers.length > 0) plan.push({ vault, newcomers });
  }
  await openAll(plan.map(({ vault }) => vault));
  try {
    // Plugins run first, so that one which fails leaves nothing half done.
    for (const step of plan) {
      if (forget) requirePlugins(await pluginHolders(step.vault));
      step.headers = await makeHeaders(pluginRecipients(step.newcomers), pluginPrompt);
    }
    for (const { vault, newcomers, headers } of plan) {
      // Before they are added, so that they never hold a key which opens the past.
      if (forget) await rotateKey(vault, { forget }, { warn, pluginPrompt });
      for (const newcomer of newcomers) {
        const header = headers?.find(({ recipient }) => recipient === newcomer.recipient);
        await vault.call("addRecipient", { ...newcomer, headers: header && [header] });
        notify(`Added ${labelOf(newcomer)} to ${vault.file}`);
      }
      if (forget) notify(FORGOTTEN);
    }
  } finally {
    wipeAll(plan.map(({ headers }) => headers));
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

/** One person's keys are numbered when they are added together. Names those that a removal by name has left. */
function warnOfNamesakes(path: string, left: readonly SlotInfo[], who: readonly string[]): void {
  const stem = (name: string): string => name.replace(/-\d+$/, "");
  const names = left.flatMap((slot) => (slot.type === "age" && slot.name) || []);
  const alike = names.filter((name) => who.some((each) => stem(name) === each));
  if (alike.length > 0)
    warn(`${listNames(alike)} can still open ${path}. If that is the same person, remove those too.`);
}

async function remove(context: Context, given: string[], { allEnvs }: Flags): Promise<void> {
  const slots = new Map<Backend, SlotInfo[]>();
  for (const vault of await vaultsFor(context, allEnvs)) slots.set(vault, (await vault.call("slots", {})).slots);
  const isName = (name: string): boolean => [...slots.values()].flat().some((slot) => isCalled(slot, name));
  const who = (await Promise.all(given.map((each) => whoIs(each, isName)))).flat();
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
  for (const { vault, leaving } of plan.slice(1)) requirePlugins(await pluginHolders(vault, leaving));
  for (const { vault, leaving } of plan) {
    const names = await rotateKey(vault, { remove: leaving }, { warn, pluginPrompt: context.user.pluginPrompt });
    notify(`Removed ${given.join(", ")} from ${vault.file}, and replaced the master key.`);
    const { slots: left } = await vault.call("slots", {});
    warnOfNamesakes(vault.file, left, who);
    if (left.some((slot) => slot.type === "passphrase")) {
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
    .description("let an age or SSH key open the vault")
    .argument("[keys...]", "age1..., an SSH public key in quotes, or a .pub file")
    .addOption(fromFileOption())
    .option("--name <name>", "what to call it; by default an SSH key's comment")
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
    .argument("<who...>", "a name, a key, a .pub file, or the word passphrase")
    .option("--all-envs", "from every environment")
    .action(action(remove));
};
