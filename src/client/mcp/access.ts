import { randomUUID } from "node:crypto";
import { causeOf, VaultError } from "../../base/errors.js";
import type { Selected } from "../../project/layers.js";
import { selectLayers } from "../../project/layers.js";
import type { VaultStatus } from "../../protocol/events.js";
import { isAnyLocked } from "../../protocol/events.js";
import type { SecretInfo } from "../../vault/info.js";
import { lockedError } from "../../vault/keys/locked.js";
import { checkName, checkPattern, isGlob, isName, listNames, selector } from "../../vault/secrets/names.js";
import type { VaultClient } from "../api/vault-client.js";
import { linkFor, remoteClient } from "../api/vault-factory.js";
import { DaemonBackend } from "../transport/daemon-backend.js";
import { connectOrStart } from "../transport/start-daemon.js";
import type { Settings } from "./settings.js";

/** The vault, and its state a moment ago. */
export interface Reached {
  remote: DaemonBackend;
  vault: VaultClient;
  status: VaultStatus;
}

const CLIENT = "mcp";

/** The tools' way to the vault: as much of it as `--only` lets through, and the audit log. */
export class Access {
  /** Whether the last session that we saw had `--confirm`. An agent must not shed it by locking and unlocking. */
  wantsConfirm = false;
  readonly #settings: Settings;
  readonly #covers: (name: string) => boolean;
  #file = "";
  #opened: Promise<Omit<Reached, "status">> | undefined;

  constructor(settings: Settings) {
    this.#settings = settings;
    this.#covers = selector(settings.only);
  }

  async reach(): Promise<Reached> {
    const { remote, vault } = await this.#open();
    this.#file = vault.file;
    const status = await vault.status();
    const layers = status.layers ?? [status];
    if (!isAnyLocked(status) || layers.some(({ confirm }) => confirm))
      this.wantsConfirm = layers.some(({ confirm }) => confirm);
    return { remote, vault, status };
  }

  /** The path of the vault, once it has been reached. */
  get file(): string {
    return this.#file;
  }

  /** The vault, for a tool that should not begin unless it is unlocked. */
  async unlocked(): Promise<Reached> {
    const reached = await this.reach();
    if (reached.status.locked) throw lockedError(reached.vault.file, reached.status.reason);
    return reached;
  }

  /** Refuses names outside `--only`, in the same words whether or not the vault has them. */
  admit(names: readonly string[]): void {
    names.forEach(checkName);
    const outside = names.filter((name) => !this.#covers(name));
    if (outside.length === 0) return;
    const limit = `This server is limited by --only to ${listNames(this.#settings.only ?? [])}`;
    throw new VaultError(
      "DENIED",
      `${limit}, which leaves out ${listNames(outside)}. Only the person can change that.`,
    );
  }

  /** The secrets within `--only` that `patterns` select. */
  async list(patterns?: readonly string[]): Promise<SecretInfo[]> {
    patterns?.forEach(checkPattern);
    const wanted = selector(patterns);
    const { vault } = await this.reach();
    return (await vault.list(this.#settings.only ?? patterns)).filter(({ name }) => wanted(name));
  }

  /**
   * The values of names and globs, with placeholders for the secrets that have hosts. A glob passes over expired
   * secrets; anything that yields no value is an error.
   */
  async read(patterns: readonly string[]): Promise<Selected> {
    const [plain, globs] = [patterns.filter((pattern) => !isGlob(pattern)), patterns.filter(isGlob)];
    this.admit(plain);
    const matched = globs.length > 0 ? (await this.list(globs)).filter(({ expired }) => !expired) : [];
    const empty = globs.filter((glob) => !matched.some(({ name }) => selector([glob])(name)));
    if (empty.length > 0)
      throw new VaultError("NOT_FOUND", `Nothing matches ${listNames(empty)}. Call list for names.`);
    const { remote } = await this.reach();
    const names = [...plain, ...matched.map(({ name }) => name)];
    const selected = await selectLayers([remote], names, { parts: true, placeholders: randomUUID() });
    const { parts, missing, expired, suggestion } = selected;
    const outside = [...parts.keys()].filter((name) => !this.#covers(name));
    if (outside.length > 0) {
      const fact = `A reference among those draws on ${listNames(outside)}, which --only leaves out`;
      throw new VaultError("DENIED", `${fact}. Only the person can change that.`);
    }
    if (missing.length > 0) {
      const hint = suggestion !== undefined && this.#covers(suggestion) ? ` Did you mean ${suggestion}?` : "";
      const next = "To have the person supply a value, call request_secret.";
      throw new VaultError("NOT_FOUND", `${remote.file} has no ${listNames(missing)}.${hint} ${next}`);
    }
    if (expired.length > 0) {
      const next = "To have the person supply a new value, call request_secret.";
      throw new VaultError("NOT_FOUND", `Expired: ${listNames(expired.map(({ name }) => name))}. ${next}`);
    }
    return selected;
  }

  /** Our own variables that are named like secrets, within `--only` or not. */
  async inherited(): Promise<string[]> {
    const { vault } = await this.#open();
    return (await vault.list(Object.keys(process.env).filter(isName))).map(({ name }) => name);
  }

  /** Adds a use of a tool to the audit log, for which it starts the daemon if need be. */
  async record(action: string, outcome: string, patterns: readonly string[] = []): Promise<void> {
    // What is not a name may be a value, and the daemon would refuse the whole entry for it.
    const names = patterns.filter((pattern) => isName(pattern.replace(/[*?]/g, "_")));
    const entry = { action: action.slice(0, 64), outcome, names: names.length > 0 ? names : undefined };
    try {
      const opened = await this.#open().catch(() => undefined);
      // A grant takes no reports. The daemon records what is read through it, and what it refuses.
      if (opened?.remote.isGrant) return;
      if (opened) await opened.remote.send("record", entry, true);
      else {
        const connection = await connectOrStart(linkFor({}, CLIENT));
        await connection.call("record", entry).finally(() => connection.close());
      }
    } catch (error) {
      this.#settings.warn(`Cannot add to the audit log: ${causeOf(error)}`);
    }
  }

  /** Looks until there is a vault, and then keeps to it: removing a project's file must not expose the personal one. */
  #open(): Promise<Omit<Reached, "status">> {
    this.#opened ??= DaemonBackend.open(this.#settings.choice, linkFor({}, CLIENT)).then(
      (remote) => ({ remote, vault: remoteClient(remote) }),
      (error: unknown) => {
        this.#opened = undefined;
        throw error;
      },
    );
    return this.#opened;
  }
}
