import { randomUUID } from "node:crypto";
import { isAbsolute } from "node:path";
import { VaultError } from "../../../base/errors.js";
import { commandsOn } from "../../../project/advice.js";
import { listLayers, type Manner, type Selected, selectStrictly } from "../../../project/layers.js";
import type { Caller } from "../../../protocol/methods.js";
import { isSteering } from "../../../system/steering.js";
import type { SecretInfo } from "../../../vault/info.js";
import { describeExpired } from "../../../vault/secrets/absent.js";
import { listNames } from "../../../vault/secrets/names.js";
import { dropSecrets, mayPass } from "../../proxy/choice.js";
import type { Wrapper } from "../../run/launch.js";
import { holdingSignals } from "../../run/scratch.js";
import { notify, warn } from "../terminal/output.js";
import { selectValues } from "./selection.js";
import { isKept, type VariableOptions } from "./variables.js";

type ProxyFlags = VariableOptions & { asFile?: string[]; proxyStrict?: boolean };

/** What `run --proxy` reads, and what it tells the user. */
export class Proxying {
  readonly #layers: readonly Caller[];
  readonly #flags: ProxyFlags;
  readonly #placeholders = randomUUID();
  /** Ours as it was, since an outer proxy's address may be among the secrets that are taken out of it. */
  readonly #env = { ...process.env };

  constructor(layers: readonly Caller[], flags: ProxyFlags) {
    this.#layers = layers;
    this.#flags = flags;
  }

  /** The command's values. A passive read is a repeat, and says nothing. */
  async select(manner: Manner): Promise<Selected> {
    const { only, asFile = [] } = this.#flags;
    const infos = await listLayers(this.#layers);
    const unasked = only ? [] : infos.filter(({ name, env }) => env !== false && !asFile.includes(name));
    // A grant does not show which of its secrets are references.
    const isCandidate = this.#layers.every(({ file }) => isAbsolute(file)) ? mayPass(infos) : () => true;
    const candidates = unasked.filter((info) => !info.expired && isCandidate(info)).map(({ name }) => name);
    const select = manner.passive ? selectStrictly : selectValues;
    const names = [...(only ?? candidates), ...asFile];
    const selected = await select(this.#layers, names, { ...manner, placeholders: this.#placeholders });
    if (!only) dropSecrets(selected, asFile);
    this.#disinherit(infos, selected);
    if (!manner.passive) this.#report(unasked, selected);
    return selected;
  }

  /** Runs a proxy for as long as one start of the command lasts. */
  wrapper({ bound }: Selected): Wrapper {
    return (launch, next) =>
      holdingSignals(async () => {
        const { startProxy } = await import("../../proxy/main.js");
        const env = { ...this.#env, ...Object.fromEntries(launch.variables) };
        const strict = this.#flags.proxyStrict;
        const proxy = await startProxy({ layers: this.#layers, bound, env, strict, refused: warn });
        const variables = new Map([...launch.variables, ...proxy.variables]);
        const temporary = [...(launch.temporary ?? []), `${proxy.folder}/`];
        return next({ ...launch, variables, temporary }).finally(proxy.close);
      });
  }

  /** An outer `run`, or an `export`, may have put the very values that are withheld into our own environment. */
  #disinherit(infos: readonly SecretInfo[], { values, proxied }: Selected): void {
    const { prefix = "", override } = this.#flags;
    const kept = [...proxied].filter((name) => isKept(name, this.#flags));
    if (kept.length > 0) {
      const fact = `--no-override would keep ${listNames(kept.map((name) => prefix + name))} in place of a placeholder`;
      throw new VaultError("INVALID", `${fact}. Unset that, or leave out the flag.`, { names: kept });
    }
    const removed = infos
      .filter(({ secret, hosts }) => hosts || (secret !== false && override !== false))
      .flatMap(({ name }) => (values.has(name) ? (prefix ? [name] : []) : [name, prefix + name]))
      .filter((name) => Object.hasOwn(process.env, name) && !isSteering(name) && delete process.env[name]);
    if (removed.length > 0)
      notify(`env-vault: Not inherited, since the vault has secrets so named: ${listNames(removed)}.`);
  }

  #report(unasked: readonly SecretInfo[], { values, bound, top }: Selected): void {
    const expired = unasked.flatMap(({ name, expired, expires }) => (expired && expires ? { name, expires } : []));
    if (expired.length > 0) warn(`Left out: ${describeExpired(expired)}.`);
    const secrets = unasked.flatMap(({ name, expired }) => (expired || values.has(name) ? [] : name));
    if (secrets.length > 0)
      warn(`Left out, having no hosts: ${listNames(secrets)}. Those that --only asks for are passed as they are.`);
    const remedy = commandsOn(top)("set NAME --keep-value --hosts HOST");
    if (bound.length === 0) warn(`No secret of this run has hosts. ${remedy} gives one some.`);
  }
}
