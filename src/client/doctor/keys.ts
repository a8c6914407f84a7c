import { existsSync, readFileSync, statSync } from "node:fs";
import type { Slot } from "../../vault/file/document.js";
import { labelOf } from "../../vault/keys/recipient.js";
import { listNames } from "../../vault/secrets/names.js";
import { readSetting } from "../settings/settings.js";
import { linesOf } from "../unlocking/identity.js";
import { sshKeysFor } from "../unlocking/own-identities.js";
import { pluginOfIdentity } from "../unlocking/plugin-identity.js";
import { findPlugin, programOf } from "../unlocking/plugin-process.js";
import { pluginRecipients } from "../unlocking/plugin-wrapping.js";
import { type Finding, ok, problem, skipped, warning } from "./check.js";
import { privacyOf } from "./permissions.js";

function defaultFinding(path: string): Finding {
  if (!existsSync(path))
    return problem(`The default identity ${path} does not exist.`, "Run `env-vault config set identity PATH`.");
  const privacy = privacyOf(path, problem);
  if (privacy.status === "problem" || !statSync(path).isFile()) return privacy;
  // It may be in UTF-16, or be an age file and no text at all.
  const text = readFileSync(path, "latin1").replace(/[^\n\r -~]/g, "");
  const plugins = linesOf(text).flatMap((line) => pluginOfIdentity(line) ?? []);
  const lacking = plugins.find((plugin) => findPlugin(plugin) === undefined);
  if (lacking === undefined) return privacy;
  return problem(`The default identity ${path} needs ${programOf(lacking)}, which is not on the PATH.`, "Install it.");
}

/** The worst that can be said of the files with which `unlock` would open the vault. */
export function identityFinding(slots: readonly Slot[] = []): Finding {
  const path = readSetting("identity").value;
  const findings = [
    ...(path === undefined ? [] : [defaultFinding(path)]),
    ...sshKeysFor(slots).map((key) => privacyOf(key, problem)),
  ];
  const worst = (status: Finding["status"]): Finding | undefined => findings.find((each) => each.status === status);
  return worst("problem") ?? worst("warning") ?? findings[0] ?? skipped("No default identity is set.");
}

/** It looks for each plugin, and runs none. */
export function pluginsFinding(slots: readonly Slot[] = []): Finding {
  const holders = pluginRecipients(slots);
  if (holders.length === 0) return skipped("No recipient needs an age plugin.");
  const lacking = holders.filter(({ plugin }) => findPlugin(plugin) === undefined);
  if (lacking.length === 0) return ok("The age plugin of each recipient is on the PATH.");
  const needs = lacking.map((holder) => `${programOf(holder.plugin)} for ${labelOf(holder)}`);
  return warning(
    `These age plugins are not on the PATH: ${listNames(needs)}.`,
    "Reading and writing need none. To rotate, remove a recipient or make a local layer, ask its owner what to install.",
  );
}
