import { VaultError } from "../../base/errors.js";
import { commandsOn, reworded } from "../../project/advice.js";
import { type Selected, selectLayers } from "../../project/layers.js";
import { hasLocalLayer } from "../../project/local-layer.js";
import type { VaultChoice } from "../../project/locate.js";
import { splitEnvironments, withDefaults } from "../../project/locate.js";
import { asVariable } from "../../system/environment.js";
import { hookedNames } from "../../system/hooked.js";
import { documentOf } from "../../vault/file/load.js";
import { checkName, checkPattern, listNames } from "../../vault/secrets/names.js";
import { type Backend, RecoveringBackend } from "../transport/backend.js";
import { DaemonBackend } from "../transport/daemon-backend.js";
import { subjectFor } from "../transport/vault-address.js";
import { blameEmptyVariable } from "../unlocking/empty-variables.js";
import { hasSecret, withVariables } from "../unlocking/key-sources.js";
import { unlockInDaemon } from "../unlocking/unlock.js";
import * as is from "./option-checks.js";
import { checkOptions, publicCall, type Rule, type Rules } from "./option-checks.js";
import type { LoadEnvOptions, LoadEnvResult } from "./public-types.js";
import { allSources, embedded, linkFor, openHere } from "./vault-factory.js";

function namesBy(check: (name: string) => void): Rule {
  return is.listOf((name, what) => {
    is.text(name, what);
    check(name as string);
  });
}

const RULES: Rules<LoadEnvOptions> = {
  ...is.CHOICE,
  ...is.CREDENTIALS,
  ...is.DAEMON,
  env: is.oneOrMore(is.text),
  file: is.oneOrMore(is.path),
  content: is.oneOrMore(is.data),
  only: namesBy(checkPattern),
  required: namesBy(checkName),
  override: is.flag,
};

function choicesOf({ file, env, global, cwd, local }: LoadEnvOptions): VaultChoice[] {
  if (file !== undefined) return [file].flat().map((path) => ({ file: path, cwd, local }));
  if (env !== undefined) return splitEnvironments(env).map((name) => ({ env: name, cwd, local }));
  return withDefaults({ global, cwd, local });
}

/** Reads through the daemon, and deals with a vault that is locked there. */
async function throughDaemon(choice: VaultChoice, options: LoadEnvOptions): Promise<Backend> {
  const remote = await DaemonBackend.open(choice, linkFor(options, "library"));
  return new RecoveringBackend(remote, async (_, locked) => {
    if (remote.isGrant) throw locked;
    if (hasSecret(withVariables(options))) return openHere(remote.subject, options);
    if (!options.prompt) {
      // "Locked" would send the user off to unlock a file that cannot be opened.
      documentOf({ path: remote.file });
      const onServer = "On a server, set ENV_VAULT_PASSPHRASE or ENV_VAULT_IDENTITY.";
      throw reworded(
        blameEmptyVariable(locked),
        { unlock: (spell) => `Run ${spell("unlock")}. ${onServer}` },
        remote.file,
      );
    }
    await unlockInDaemon(remote, allSources(options), { renew: "none" });
    return remote;
  });
}

async function openLayer(choice: VaultChoice, options: LoadEnvOptions): Promise<Backend> {
  const here = (): Promise<Backend> => openHere(subjectFor(choice), options);
  if (hasSecret(options)) return here();
  if (!hasSecret(withVariables(options))) return throughDaemon(choice, options);
  // With a key in the environment, a daemon that is stuck, outdated or out of reach must not stop the application.
  let backend: Backend | undefined;
  try {
    backend = await throughDaemon(choice, options);
    await backend.call("status", {});
    // A daemon of the first release refuses this where there is a local layer.
    if (hasLocalLayer(backend.file)) await backend.call("list", { only: [] });
    return backend;
  } catch {
    await backend?.close();
    return here();
  }
}

/** What the shell hook has set may be of another environment, so it gives way. */
function isSet(name: string, hooked: ReadonlySet<string>): boolean {
  return Object.hasOwn(process.env, name) && !hooked.has(name);
}

async function readLayers(given: LoadEnvOptions, hooked: ReadonlySet<string>): Promise<Selected> {
  const options = { ...given, remembered: [] };
  const { content, only, required = [] } = options;
  const layers: Backend[] = [];
  try {
    if (content === undefined) for (const choice of choicesOf(options)) layers.push(await openLayer(choice, options));
    else for (const each of [content].flat()) layers.push(await openHere(embedded(each, layers.length > 0), options));
    if (layers.length === 0) throw new VaultError("INVALID", "The list of layers is empty.");
    return await selectLayers(layers, only && [...only, ...required.filter((name) => !isSet(name, hooked))]);
  } finally {
    await Promise.all(layers.map((layer) => layer.close()));
  }
}

async function load(options: LoadEnvOptions): Promise<LoadEnvResult> {
  const hooked = hookedNames();
  const { values, expired, missing, label, top } = await readLayers(options, hooked);
  const variables = new Map<string, string>();
  const kept: string[] = [];
  const skipped = expired.map(({ name, expires }) => ({ name, reason: `it expired at ${expires}` }));
  for (const [name, value] of values) {
    const variable = asVariable(name, value);
    value.fill(0);
    if (isSet(name, hooked) && !options.override) kept.push(name);
    else if ("text" in variable) variables.set(name, variable.text);
    else skipped.push({ name, reason: variable.reason });
  }
  const reasons = new Map(skipped.map(({ name, reason }) => [name, `${name} (${reason})`]));
  const named = [...missing, ...reasons.keys()].filter((name) => options.only?.includes(name));
  const unmet = (options.required ?? []).filter((name) => !variables.has(name) && !isSet(name, hooked));
  const names = [...new Set([...unmet, ...named])];
  if (names.length > 0) {
    const list = listNames(
      names.map((name) => reasons.get(name) ?? name),
      Infinity,
    );
    const advice = `Store each with ${commandsOn(top)("set NAME")}.`;
    throw new VaultError("NOT_FOUND", `Missing from ${label}: ${list}. ${advice}`, { names });
  }
  for (const [name, text] of variables) process.env[name] = text;
  return { loaded: [...variables.keys()], kept, skipped };
}

/**
 * Fills `process.env` from a vault: through the daemon where it is unlocked there, else with a passphrase or identity
 * from the options or the environment. If it fails, it has set nothing.
 */
export function loadEnv(options?: LoadEnvOptions): Promise<LoadEnvResult> {
  return publicCall("loadEnv()", () => load(checkOptions("loadEnv()", options, RULES)));
}
