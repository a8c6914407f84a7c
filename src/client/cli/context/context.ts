import { throwAbout, VaultError } from "../../../base/errors.js";
import { locateVault } from "../../../project/locate.js";
import type { Params, Result, VaultMethod } from "../../../protocol/methods.js";
import { documentOf } from "../../../vault/file/load.js";
import { explainLock, lockedError } from "../../../vault/keys/locked.js";
import { VaultClient } from "../../api/vault-client.js";
import { linkFor } from "../../api/vault-factory.js";
import { type Backend, RecoveringBackend } from "../../transport/backend.js";
import type { Connection, Link } from "../../transport/connection.js";
import { DaemonBackend } from "../../transport/daemon-backend.js";
import { LocalBackend } from "../../transport/local-backend.js";
import { connectIfRunning } from "../../transport/start-daemon.js";
import { existingVault } from "../../transport/vault-address.js";
import { hasSecret } from "../../unlocking/key-sources.js";
import { unlockHere, unlockInDaemon } from "../../unlocking/unlock.js";
import { warn } from "../terminal/output.js";
import { ChosenVaults } from "./chosen-vaults.js";
import type { GlobalOptions } from "./global-options.js";
import { User } from "./user.js";

/** A command may use several vaults, so an error notes the one that failed. */
class NamingBackend extends RecoveringBackend {
  override call<M extends VaultMethod>(method: M, params: Params<M>): Promise<Result<M>> {
    return super.call(method, params).catch((error: unknown) => throwAbout(this.file, error));
  }
}

/** Opens the vaults of one command, deals with their locks, and closes them at its end. */
export class Context {
  readonly options: GlobalOptions;
  readonly chosen: ChosenVaults;
  readonly user: User;
  /** What the audit log calls this command. */
  client: string;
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
  async backend(choice = this.chosen.one): Promise<RecoveringBackend> {
    const inner = this.options.daemon ? await this.remote(choice) : new LocalBackend({ path: existingVault(choice) });
    return this.keep(new NamingBackend(inner, (locked, error) => this.#recover(locked, error)));
  }

  async layers(): Promise<Backend[]> {
    const layers: Backend[] = [];
    for (const choice of this.chosen.all) layers.push(await this.backend(choice));
    return layers;
  }

  async vault(choice = this.chosen.one): Promise<VaultClient> {
    return clientOver(await this.backend(choice));
  }

  /** Like {@link Context.vault}, but deals with the lock at once: before asking for a value, or reading one. */
  async unlockedVault(action: string, names?: string[], choice = this.chosen.one): Promise<VaultClient> {
    const backend = await this.backend(choice);
    const { locked, reason } = await backend.call("status", {});
    try {
      if (locked) await backend.recover(lockedError(backend.file, reason));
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

  async #recover(locked: Backend, error: VaultError): Promise<Backend> {
    const remote = locked instanceof DaemonBackend ? locked : undefined;
    if (remote?.isGrant) throw error;
    const source = { path: locked.file };
    if (hasSecret(this.user.given) || (this.user.canAsk && !remote)) return unlockHere(source, this.user.sources);
    if (remote && this.user.canAsk) {
      const why = explainLock((await remote.call("status", {})).reason);
      if (why) warn(`${remote.file} is locked${why}.`);
      await unlockInDaemon(remote, this.user.sources);
      return remote;
    }
    // "Locked" would send the user off to unlock a file that cannot be opened.
    documentOf(source);
    throw remote
      ? error
      : new VaultError("LOCKED", `${source.path} is locked. With --no-daemon, give a passphrase or an identity.`);
  }
}

function clientOver(backend: RecoveringBackend): VaultClient {
  return new VaultClient(backend, () => backend.recover(lockedError(backend.file)));
}
