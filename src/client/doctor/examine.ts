import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { formatDuration } from "../../base/duration.js";
import { throwAbout } from "../../base/errors.js";
import type { Spell } from "../../base/next-step.js";
import { plainly, wordStep } from "../../base/next-step.js";
import { commandsOn } from "../../project/advice.js";
import type { VaultChoice } from "../../project/locate.js";
import { locateVault, personalVaultPath } from "../../project/locate.js";
import { stackOf } from "../../project/stack.js";
import { configFolder, dataFolder, stateFolder } from "../../system/folders.js";
import { loadNative } from "../../system/native.js";
import { readDocument } from "../../vault/file/load.js";
import { realVaultPath } from "../../vault/file/path.js";
import { isFrontOn, whyNoCompiler, whyNoFront } from "../front/install.js";
import { projectVaults } from "../git/status.js";
import { durationSetting, readSetting } from "../settings/settings.js";
import type { Link } from "../transport/connection.js";
import type { Header } from "../unlocking/key-sources.js";
import { keychainState } from "../unlocking/keychain-state.js";
import { recallKey } from "../unlocking/trust.js";
import { termsForDaemon } from "../unlocking/unlock.js";
import { type Check, check, type Finding, installAdvice, ok, skipped, warning } from "./check.js";
import { daemonChecks } from "./daemon.js";
import { identityFinding, pluginsFinding } from "./keys.js";
import { folderFinding, vaultPrivacy } from "./permissions.js";

/** What to examine. Each part may throw when it is asked for, and that becomes a finding. */
export interface Installation {
  link(): Link;
  choice(): VaultChoice;
}

function settingsFinding(): Finding {
  const { timeoutMs } = termsForDaemon({}).defaults ?? {};
  durationSetting("clipboard-timeout");
  if (timeoutMs) return ok(`Vaults lock after ${formatDuration(timeoutMs)} idle.`);
  const { source } = readSetting("timeout");
  return warning(`Vaults never lock when idle, as ${source} asks.`, "Set the timeout there to a duration, such as 5m.");
}

async function keychainFinding(header: Header | undefined, spell: Spell): Promise<Finding> {
  if (!header) return skipped("There is no readable vault to look up.");
  const { state, detail } = await keychainState(header, spell);
  if (state === "disabled") return skipped(detail);
  if (state === "ready") return ok(detail);
  const fix = `Start or unlock the keychain. Until then, ${spell("unlock")} asks for the passphrase.`;
  return warning(detail, state === "unavailable" ? fix : undefined);
}

/** A copy of a vault keeps the original's key, as its own or as a former one, and so opens it. */
function sharedKeysFinding(path: string, header: Header | undefined): Finding {
  if (!header) return skipped("There is no readable vault to compare.");
  const vaults = projectVaults(dirname(path)).flatMap((file) => {
    try {
      const { keyId, formerKeys } = readDocument(file);
      return {
        file,
        keyIds: [keyId, ...formerKeys.flatMap((former) => (former.sealed === undefined ? [] : former.keyId))],
      };
    } catch {
      return [];
    }
  });
  const pairs = vaults.flatMap((one, at) =>
    vaults
      .slice(at + 1)
      .flatMap((other) => (other.keyIds.some((id) => one.keyIds.includes(id)) ? `${one.file} and ${other.file}` : [])),
  );
  if (pairs.length === 0) return ok("No two vaults of this project share a key.");
  const fix = `Run ${plainly("rotate --forget")} on each of them, or make the copy anew with ${plainly("init")} and ${plainly("copy")}.`;
  return warning(`These share a master key, as a copy does with its original: ${pairs.join("; ")}.`, fix);
}

function trustFinding(path: string, header: Header | undefined): Finding {
  if (!header) return skipped("There is no readable vault to recognise.");
  const recalled = recallKey(path, header);
  if (recalled.warning) return warning(recalled.warning);
  if (!recalled.isStranger) return ok("Nothing that this machine remembers speaks against the vault's key.");
  const fact = `${path} lists none of the keys that this machine knows for it. It is older than those, or was replaced.`;
  return warning(fact, wordStep("trust", undefined, commandsOn(path)));
}

function argon2Finding(): Finding {
  if (loadNative("@node-rs/argon2")) return ok("Argon2id runs natively.");
  return warning("Native Argon2id is off: unlocking is as safe, but slower.", installAdvice("@node-rs/argon2"));
}

function frontFinding(): Finding {
  const off = "The native front is off";
  if (whyNoFront()) return skipped(`${off}: ${whyNoFront()}.`);
  if (isFrontOn()) return ok("The native front is on: everyday commands do not start Node.");
  const fix = `${whyNoCompiler() ? "Install a C compiler, then run" : "Run"} ${plainly("doctor --fix")}.`;
  return skipped(`${off}, so every command starts Node. ${fix}`);
}

function readAbout(path: string): Header {
  try {
    return readDocument(path);
  } catch (error) {
    throwAbout(path, error);
  }
}

/** Runs every check. None needs a key, asks a question or starts the daemon. */
export async function examine(installation: Installation): Promise<Check[]> {
  let header: Header | undefined;
  let path = "";
  const vaultFinding = (): Finding => {
    path = locateVault(installation.choice());
    if (path === personalVaultPath() && !existsSync(path)) return skipped("There is none yet: `env-vault init`.");
    header = readAbout(path);
    const real = realVaultPath(path);
    for (const layer of stackOf(real)) if (layer !== real) readAbout(layer);
    return process.platform === "win32" ? ok(`${path} is well formed.`) : vaultPrivacy(path);
  };
  return [
    await check("settings", settingsFinding),
    await check("config-folder", () => folderFinding(configFolder())),
    await check("data-folder", () => folderFinding(dataFolder())),
    await check("state-folder", () => folderFinding(stateFolder())),
    await check("vault", vaultFinding),
    await check("shared-keys", () => sharedKeysFinding(path, header)),
    await check("trust", () => trustFinding(path, header)),
    await check("identity", () => identityFinding(header?.slots)),
    await check("plugins", () => pluginsFinding(header?.slots)),
    await check("keychain", () => keychainFinding(header, commandsOn(path))),
    ...(await daemonChecks(installation.link)),
    await check("native-argon2", argon2Finding),
    await check("native-front", frontFinding),
  ];
}
