import { dirname, isAbsolute } from "node:path";
import { throwAbout, VaultError } from "../../../base/errors.js";
import { commandsOn } from "../../../project/advice.js";
import { hasLocalLayer, localLayerOf, ownerOf } from "../../../project/local-layer.js";
import type { VaultChoice } from "../../../project/locate.js";
import { locateVault, personalVaultPath } from "../../../project/locate.js";
import { GRANT_REFUSAL } from "../../../protocol/failure.js";
import type { Params, Result, VaultMethod } from "../../../protocol/methods.js";
import { policyOf } from "../../../protocol/methods.js";
import { likelyVaultPath } from "../../../vault/file/path.js";
import { lockedError } from "../../../vault/keys/locked.js";
import { VaultClient } from "../../api/vault-client.js";
import { linkFor } from "../../api/vault-factory.js";
import { ignoreLocalLayer } from "../../git/ignore.js";
import { upgradeDrivers } from "../../git/setup.js";
import { format2Notice } from "../../layers/effects.js";
import { type Backend, RecoveringBackend } from "../../transport/backend.js";
import type { Connection, Link } from "../../transport/connection.js";
import { DaemonBackend } from "../../transport/daemon-backend.js";
import { LocalBackend } from "../../transport/local-backend.js";
import { connectIfRunning } from "../../transport/start-daemon.js";
import { subjectFor } from "../../transport/vault-address.js";
import { createLocalLayerOf } from "../../unlocking/plugin-wrapping.js";
import { notify } from "../terminal/output.js";
import { ChosenVaults } from "./chosen-vaults.js";
import type { GlobalOptions } from "./global-options.js";
import { warnOfUnlistedHolders, warnOfUnusedLayers } from "./layer-warnings.js";
import { recover } from "./recover.js";
import { warnOfFallback } from "./selection.js";
import { User } from "./user.js";

/** Says what a call did that the user did not ask for, and notes in an error which vault failed. */
class ReportingBackend extends RecoveringBackend {
  /** Called after the first write. */
  afterWrite: (() => void) | undefined;

  override async call<M extends VaultMethod>(method: M, params: Params<M>): Promise<Result<M>> {
    const result = await super.call(method, params).catch((error: unknown) => throwAbout(this.file, error));
    if (!policyOf(method).repeatable) {
      this.afterWrite?.();
      this.afterWrite = undefined;
    }
    if ("upgraded" in result && ownerOf(this.file) === undefined) warnOfFormat2(this.file);
    return result;
  }
}

function afterFirstWrite(choice: VaultChoice, path: string): void {
  warnOfFallback(choice, path);
  if (ownerOf(path) !== undefined) return;
  // A write comes before any merge of this clone's own.
  upgradeDrivers(dirname(path));
  warnOfUnlistedHolders(path);
}

export function warnOfFormat2(path: string): void {
  notify(format2Notice(path));
}

/** Opens the vaults of one command, deals with their locks, and closes them at its end. */
export class Context {
  readonly options: GlobalOptions;
  readonly chosen: ChosenVaults;
  readonly user: User;
  /** What the audit log calls this command. */
  client: string;
  readonly #warned = new Set<string>();
  readonly #opened: { close(): unknown }[] = [];

  constructor(options: GlobalOptions, command: string) {
    this.options = options;
    this.chosen = new ChosenVaults(options);
    this.user = new User(options);
    this.client = `env-vault ${command}`;
  }

  get link(): Link {
    return linkFor({}, this.client);
  }

  /** A connection to the daemon, if one is running. */
  async daemon(): Promise<Connection | undefined> {
    const connection = await connectIfRunning(this.link);
    return connection && this.keep(connection);
  }

  /** The vault as the daemon has it, locked or not. */
  async remote(choice = this.chosen.one): Promise<DaemonBackend> {
    if (!this.options.daemon) throw new VaultError("INVALID", "This command needs the daemon. Leave out --no-daemon.");
    return this.keep(await DaemonBackend.open(choice, this.link));
  }

  /** The vault, to be opened or unlocked at the first request that needs its key. */
  async backend(choice = this.chosen.one, group: DaemonBackend[] = []): Promise<RecoveringBackend> {
    const inner = this.options.daemon ? await this.remote(choice) : new LocalBackend(subjectFor(choice));
    const backend = new ReportingBackend(inner, (...request) => recover(this.user, group, ...request));
    if (choice.env !== undefined && !this.#warned.has(backend.file)) warnOfUnusedLayers(choice, backend.file);
    this.#warned.add(backend.file);
    backend.afterWrite = () => afterFirstWrite(choice, backend.file);
    if (inner instanceof DaemonBackend) group.push(inner);
    return this.keep(backend);
  }

  /** The chosen vaults, lowest first. They are unlocked together. */
  async layers(): Promise<Backend[]> {
    const layers: Backend[] = [];
    const group: DaemonBackend[] = [];
    for (const choice of this.chosen.all) layers.push(await this.backend(choice, group));
    return layers;
  }

  /** The vault to work on: `choice`, or with `--local` its local layer, which `create` makes if need be. */
  async target({ create = false, choice = this.chosen.one } = {}): Promise<VaultChoice> {
    if (!this.options.local) return choice;
    const owner = await this.backend(choice);
    if (!isAbsolute(owner.file)) throw new VaultError("DENIED", GRANT_REFUSAL);
    if (owner.file === likelyVaultPath(personalVaultPath())) {
      throw new VaultError("INVALID", `${owner.file} is yours alone, so it has no local layer. Leave out --local.`);
    }
    const file = localLayerOf(owner.file);
    if (hasLocalLayer(owner.file)) return { file };
    if (!create) {
      throw new VaultError(
        "NO_VAULT",
        `${owner.file} has no local layer. ${commandsOn(owner.file)("set NAME --local")} makes one.`,
      );
    }
    if (await createLocalLayerOf(owner, this.user.pluginPrompt)) notify(`Created ${file}, for your own values.`);
    const ignoreFile = ignoreLocalLayer(file);
    if (ignoreFile) notify(`Added it to ${ignoreFile}`);
    return { file };
  }

  /** By default, the vault that {@link Context.target} gives. */
  async vault(choice?: VaultChoice): Promise<VaultClient> {
    return clientOver(await this.backend(choice ?? (await this.target())));
  }

  /** Like {@link Context.vault}, but deals with the lock at once: before asking for a value, or reading one. */
  async unlockedVault(action: string, names?: string[], choice = this.chosen.one): Promise<VaultClient> {
    const backend = await this.backend(choice);
    const { locked, reason } = await backend.call("status", {});
    try {
      if (locked) await backend.recover(lockedError(backend.file, reason), "own");
    } catch (error) {
      const refusal = { vault: backend.file, action, names, outcome: "locked" };
      if (this.options.daemon) await (await this.daemon())?.call("record", refusal).catch(() => {});
      throw error;
    }
    return clientOver(backend);
  }

  /** Throws `error` as one about the chosen vault, or the top one of layers, unless it names its own. */
  fail(error: unknown): never {
    let path: string;
    try {
      path = locateVault(this.chosen.all.at(-1) ?? {});
    } catch {
      throw error;
    }
    throwAbout(path, error);
  }

  /** Has `resource` closed when the command ends. */
  keep<T extends { close(): unknown }>(resource: T): T {
    this.#opened.push(resource);
    return resource;
  }

  async close(): Promise<void> {
    for (const resource of this.#opened.splice(0)) await resource.close();
  }
}

function clientOver(backend: RecoveringBackend): VaultClient {
  return new VaultClient(backend, () => backend.recover(lockedError(backend.file), "all"));
}
