import { dirname } from "node:path";
import { cannot, hasCode, VaultError } from "../../../base/errors.js";
import { ownerOf } from "../../../project/local-layer.js";
import type { Opened } from "../../../vault/file/document.js";
import { readDocument } from "../../../vault/file/load.js";
import { lineageOf } from "../../../vault/keys/descent.js";
import { type KnownKeys, namedHolders, without } from "../../../vault/keys/known-keys.js";
import { checkPinned, givenPins, pinOf } from "../../../vault/keys/pin.js";
import { commitsOf } from "../../git/history.js";
import { projectVaults } from "../../git/status.js";
import { subjectFor } from "../../transport/vault-address.js";
import { obtainKey } from "../../unlocking/key-sources.js";
import { knownLineages, linksTo, memoriesOf, withOpened } from "../../unlocking/trust.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { count, notify, printLines } from "../terminal/output.js";
import { askYesNo } from "../terminal/prompts.js";

async function show(context: Context): Promise<void> {
  const lineages = await knownLineages(subjectFor(context.chosen.one), context.user.sources);
  printLines([[...lineages.values()].map(pinOf).join(",")]);
}

/** What accepting `vault` would mean, a line each. None if it is trusted already. */
function describeChange(vault: Opened, memories: KnownKeys[]): string[] {
  const { label, document } = vault;
  const strange = memories.find((memory) => memory.standingOf(vault) === "stranger");
  const retired = memories.flatMap((memory) => memory.whyUnwritable(vault) ?? []);
  const isUnknownLayer = ownerOf(label) !== undefined && memories[0]?.standingOf(vault) === "first";
  if (!strange && retired.length === 0 && !isUnknownLayer) return [];
  const [last] = (strange ?? memories[0])?.all().sort((a, b) => b.lineage.length - a.lineage.length) ?? [];
  const [before, now] = [last?.holders ?? {}, namedHolders(vault)];
  const line = (title: string, holders: Record<string, string>): string[] =>
    Object.keys(holders).length > 0 ? [`  ${title}: ${Object.values(holders).join(", ")}`] : [];
  const [commit] = commitsOf(label, ["-1", "HEAD"]);
  return [
    retired.length > 0 ? `${label} is under ${retired[0]}.` : `${label} is not the vault that this machine knows.`,
    ...(last && strange ? [`  Known:   ${pinOf(last.lineage)}`] : []),
    `  Found:   ${pinOf(lineageOf(vault))}, with ${count(document.entries.length, "secret")}`,
    ...line("Opens for, as before", without(now, without(now, before))),
    ...line("Opens for, and did not before", without(now, before)),
    ...line("No longer opens for", without(before, now)),
    ...(commit ? [`  Last changed in ${commit.description}`] : []),
    "Whoever made it can read what you store in it, whether or not they are listed.",
  ];
}

async function trust(context: Context, { show: shows, yes }: { show?: boolean; yes?: boolean }): Promise<void> {
  if (shows) return show(context);
  const subject = subjectFor(context.chosen.one);
  const { path } = subject;
  const document = readDocument(path);
  // A base that is reached through a link is trusted under that name too.
  const links = [
    ...linksTo(path, subject),
    ...projectVaults(dirname(path)).flatMap((top) => linksTo(path, { path: top })),
  ];
  const memories = memoriesOf(path, links);
  const key = await obtainKey(document, path, { ...context.user.sources, keychain: false }).catch((error: unknown) => {
    if (!hasCode(error, "LOCKED") || error.reason) throw error;
    throw new VaultError("LOCKED", `The key of ${path} is needed. Use a terminal, --identity or ENV_VAULT_PASSPHRASE.`);
  });
  try {
    const pins = ownerOf(path) === undefined ? givenPins() : undefined;
    if (pins) withOpened(document, key, path, (vault) => checkPinned(vault, pins));
    const change = withOpened(document, key, path, (vault) => describeChange(vault, memories));
    change.forEach(notify);
    if (change.length > 0 && !yes && context.user.interactive && !(await askYesNo("Trust it from now on?", false))) {
      throw new VaultError("FAILED", "Nothing was changed.");
    }
    withOpened(document, key, path, (vault) => {
      for (const memory of memories) memory[change.length > 0 ? "accept" : "remember"](vault);
    });
    notify(change.length > 0 ? `Trusted ${path}` : `${path} is trusted already.`);
  } catch (error) {
    throw cannot(`remember the key of ${path}`, error);
  } finally {
    key.wipe();
  }
}

export const registerTrust: Register = (program) => {
  program
    .command("trust")
    .summary("accept a vault whose key this machine does not know")
    .description("Show how the vault differs from the one that this machine knows, and accept it.")
    .option("--show", "print its fingerprint, for ENV_VAULT_TRUST")
    .option("-y, --yes", "do not ask")
    .action(action(trust));
};
