import { VaultError } from "../../../base/errors.js";
import { commandsOn } from "../../../project/advice.js";
import { wrapKey } from "../../../vault/keys/age.js";
import { KEY_BYTES } from "../../../vault/keys/keys.js";
import { checkRecipient, type Holder } from "../../../vault/keys/slots.js";
import { rotateKey } from "../../unlocking/rotation.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { notify, printJson, printLines, printTable, warn } from "../terminal/output.js";

/** A key as it was pasted. Bech32 may be written in either case, while a name is left as it is. */
function normalised(who: string): string {
  return /^\s*age1[0-9a-z]{58,}\s*$/i.test(who) ? who.trim().toLowerCase() : who;
}

async function add(context: Context, given: string[], { name }: { name?: string }): Promise<void> {
  if (name !== undefined && given.length > 1) throw new VaultError("INVALID", "--name goes with one recipient.");
  const recipients = given.map(normalised);
  for (const recipient of recipients) checkRecipient({ recipient, name }, []);
  // All are tried first, so that a slip in one neither costs a prompt nor leaves the list half added.
  await wrapKey(new Uint8Array(KEY_BYTES), recipients);
  const vault = await context.vault();
  const present: Holder[] = (await vault.call("slots", {})).slots.filter((slot) => slot.type === "age");
  for (const recipient of recipients) {
    checkRecipient({ recipient, name }, present);
    present.push({ type: "age", recipient, name });
  }
  for (const recipient of recipients) {
    await vault.call("addRecipient", { recipient, name });
    notify(`Added ${name ?? recipient} to ${vault.file}`);
  }
}

async function list(context: Context, { json }: { json?: boolean }): Promise<void> {
  const { slots } = await (await context.vault()).call("slots", {});
  if (json) return printJson(slots);
  printTable(
    slots.map((slot) =>
      slot.type === "age" ? [slot.name ?? "-", slot.recipient] : ["passphrase", slot.keyFile ? "with a key file" : ""],
    ),
  );
}

async function remove(context: Context, who: string[]): Promise<void> {
  const vault = await context.backend();
  const names = await rotateKey(vault, { remove: who.map(normalised) }, warn);
  notify(`Removed ${who.join(", ")} from ${vault.file}, and replaced the master key.`);
  if ((await vault.call("slots", {})).slots.some((slot) => slot.type === "passphrase")) {
    notify(`If they know the passphrase, run ${commandsOn(vault.file)("change-password")} too.`);
  }
  if (names.length > 0) notify("They could read these, and still can in earlier copies. Change each at its source:");
  printLines(names);
}

export const registerRecipients: Register = (program) => {
  const recipients = program.command("recipients").description("add, list or remove who can open the vault");
  recipients
    .command("add")
    .description("let an age key open the vault")
    .argument("<age1...>")
    .option("--name <name>", "what to call it")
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
    .action(action(remove));
};
