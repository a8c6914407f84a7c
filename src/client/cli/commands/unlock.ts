import { dirname } from "node:path";
import { hasCode, throwAbout, VaultError } from "../../../base/errors.js";
import { wordStep } from "../../../base/next-step.js";
import type { VaultChoice } from "../../../project/locate.js";
import { isAnyLocked } from "../../../protocol/events.js";
import { describeState } from "../../../session/status-text.js";
import { upgradeDrivers } from "../../git/setup.js";
import { FIRST_RELEASE } from "../../transport/first-release.js";
import { blameEmptyVariable } from "../../unlocking/empty-variables.js";
import { hasSecret } from "../../unlocking/key-sources.js";
import { termsForDaemon, unlockInDaemon } from "../../unlocking/unlock.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { offerPersonalVault } from "../context/new-vault.js";
import { unlockInTurn } from "../context/recover.js";
import { tellUnlocked } from "../context/state-text.js";
import { notify, warn } from "../terminal/output.js";

interface UnlockFlags {
  timeout?: string;
  maxLifetime?: string;
  confirm?: boolean;
}

async function unlockOne(context: Context, choice: VaultChoice, flags: UnlockFlags): Promise<void> {
  // Bad settings are reported before anyone types a passphrase.
  termsForDaemon(flags);
  await offerPersonalVault(context, choice);
  const remote = await context.remote(choice);
  const { sources } = context.user;
  const before = await remote.call("status", {});
  const { hello } = (await remote.connect(false)) ?? {};
  if (hello && hello.format === undefined) warn(`${FIRST_RELEASE} ${wordStep("restart")}`);
  upgradeDrivers(dirname(remote.file));
  const newTerms = flags.confirm ?? flags.timeout ?? flags.maxLifetime;
  const renew = newTerms !== undefined ? "all" : hasSecret(sources) ? "own" : "none";
  if (!isAnyLocked(before) && renew === "none") return notify(describeState(before));
  const terms = { ...flags, renew } as const;
  const mayAsk = sources.prompt && !hasSecret(sources);
  const unlocking = mayAsk ? unlockInTurn(context.user, [remote], terms) : unlockInDaemon(remote, sources, terms);
  const unlocked = await unlocking.catch((error: unknown) => {
    if (!hasCode(error, "LOCKED") || error.reason === "plugin" || sources.prompt || hasSecret(sources))
      throwAbout(remote.file, error);
    const advice = "Use a terminal, or --passphrase-file, --identity or ENV_VAULT_ASKPASS";
    const fact = `There is no way to ask for a passphrase to open ${error.vault ?? remote.file}. ${advice}.`;
    throw blameEmptyVariable(new VaultError("LOCKED", fact));
  });
  if (unlocked.length > 0) tellUnlocked(unlocked);
  else notify(describeState(await remote.call("status", {})));
}

async function unlock(context: Context, flags: UnlockFlags): Promise<void> {
  for (const choice of context.chosen.all) await unlockOne(context, choice, flags);
}

export const registerUnlock: Register = (program) => {
  program
    .command("unlock")
    .summary("enter the passphrase once; reads then need no prompt")
    .description(
      "Give the vault's key to the daemon, which is started if need be. On first use, offers to make the personal " +
        "vault. Terms stay for later unlocks, until you change them or the daemon stops; `config set` keeps them for good.",
    )
    .option("--timeout <duration>", "lock after this long idle: 90s, 5m, 1h30m, 7d or never (default: 5m)")
    .option("--max-lifetime <duration>", "lock after this long, however busy the vault is")
    .option("--confirm", "ask before each read, through ENV_VAULT_ASKPASS or SSH_ASKPASS")
    .option("--no-confirm", "stop asking before each read")
    .action(action(unlock));
};
