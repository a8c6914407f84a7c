import { Option } from "commander";
import { causeOf, hasCode, VaultError } from "../../../base/errors.js";
import { commandsOn } from "../../../project/advice.js";
import { shorten } from "../../../system/path-text.js";
import { openDocument } from "../../../vault/file/format.js";
import { readDocument } from "../../../vault/file/load.js";
import { enabledStore, readKeychain, removeFromKeychain, saveToKeychain, storeName } from "../../unlocking/keychain.js";
import { keychainState } from "../../unlocking/keychain-state.js";
import { obtainTrustedKey } from "../../unlocking/trust.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { notify, printJson, printLines } from "../terminal/output.js";

async function enable(context: Context, flags: { store?: string }): Promise<void> {
  if (flags.store && process.platform !== "linux") throw new VaultError("INVALID", "--store is for Linux only.");
  const { path } = context.chosen;
  const document = readDocument(path);
  const store = flags.store === "keyutils" ? "keyutils" : "system";
  // If there is no keychain, that is better said before the passphrase is typed.
  const kept = await readKeychain(document.id, store).catch((error: unknown) => {
    const orKernel = process.platform === "linux" && store === "system";
    const other = orKernel ? ", or use --store keyutils, which forgets on reboot" : "";
    throw new VaultError("FAILED", `${causeOf(error)} Start or unlock it and try again${other}.`);
  });
  kept?.wipe();
  const key = await obtainTrustedKey(document, { path }, context.user.sources).catch((error: unknown) => {
    if (!hasCode(error, "LOCKED")) throw error;
    throw new VaultError(
      "LOCKED",
      `The passphrase of ${path} is needed once more: the daemon never gives a key out. Use a terminal.`,
    );
  });
  try {
    openDocument(document, key, path).destroy();
    const previous = enabledStore(document.id);
    if (previous && previous !== store) await removeFromKeychain(document.id, previous);
    await saveToKeychain(document.id, store, key);
  } finally {
    key.wipe();
  }
  const when = store === "keyutils" ? "until the kernel forgets it, at the latest on reboot" : "now";
  notify(`The key of ${path} is in ${storeName(store)}. ${commandsOn(path)("unlock")} needs no passphrase ${when}.`);
}

async function disable(context: Context): Promise<void> {
  const { path } = context.chosen;
  const { id } = readDocument(path);
  const store = enabledStore(id);
  try {
    if (store) await removeFromKeychain(id, store);
  } catch (error) {
    const advice = "The key may still be in it. Try again when it is available";
    throw new VaultError("FAILED", `${causeOf(error)} ${advice}.`);
  }
  notify(store ? `Removed the key of ${path} from ${storeName(store)}.` : `${path} does not use the keychain.`);
}

async function status(context: Context, { json }: { json?: boolean }): Promise<void> {
  const { path } = context.chosen;
  const state = await keychainState(readDocument(path), commandsOn(path));
  if (json) printJson({ vault: path, ...state });
  else printLines([shorten(`${path}: ${state.detail}`)]);
}

export const registerKeychain: Register = (program) => {
  const keychain = program.command("keychain").description("keep the master key in the OS keychain");
  keychain
    .command("enable")
    .description("store the key, so that unlock needs no passphrase")
    .addOption(
      new Option("--store <name>", "on Linux; keyutils forgets on reboot").choices(["secret-service", "keyutils"]),
    )
    .action(action(enable));
  keychain.command("disable").description("remove the key from the keychain").action(action(disable));
  keychain
    .command("status")
    .description("show whether the keychain has the current key")
    .option("--json", "print JSON")
    .action(action(status));
};
