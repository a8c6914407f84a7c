import { isMap } from "node:util/types";
import { parseDuration } from "../../base/duration.js";
import { hasCode, VaultError } from "../../base/errors.js";
import { Secret, wipeAll } from "../../base/secret.js";
import { utf8 } from "../../base/utf8.js";
import { ownerOf } from "../../project/local-layer.js";
import type { VaultEvent, VaultStatus } from "../../protocol/events.js";
import type { Params, Result, VaultMethod } from "../../protocol/methods.js";
import type { ImportReport, SecretInfo, VersionInfo } from "../../vault/info.js";
import { checkValueSize } from "../../vault/limits.js";
import { checkName, isName } from "../../vault/secrets/names.js";
import { randomValue } from "../../vault/secrets/random.js";
import type { Backend } from "../transport/backend.js";
import * as is from "./option-checks.js";
import type {
  Annotations,
  GenerateOptions,
  GetOptions,
  SetOptions,
  UnlockOptions,
  Value,
  Values,
  Vault,
} from "./public-types.js";

function toSecret(name: string, value: Value): Secret {
  is.text(name, "A name");
  checkName(name);
  if (!is.isData(value))
    throw new VaultError("INVALID", `The value of ${name} must be well-formed text or a Uint8Array.`, {
      names: [name],
    });
  const secret = Secret.from(value);
  checkValueSize(name, secret.bytes.length);
  return secret;
}

function toSecrets(values: Values): { name: string; value: Secret }[] {
  const pairs: [string, Value][] = isMap(values) ? [...(values as Map<string, Value>)] : Object.entries(values);
  return pairs.map(([name, value]) => ({ name, value: toSecret(name, value) }));
}

/** A value as text, for callers that cannot take bytes. */
export function toText(name: string, bytes: Uint8Array): string {
  const text = utf8(bytes);
  if (text !== undefined) return text;
  throw new VaultError("INVALID", `The value of ${name} is not UTF-8 text. Read it by itself, as bytes.`, {
    names: [name],
  });
}

function annotations({ ttl, note, secret, env, hosts }: Annotations): Omit<Params<"set">, "name"> {
  const milliseconds = ttl === undefined ? undefined : parseDuration(ttl, "The ttl");
  return {
    expires: typeof milliseconds === "number" ? new Date(Date.now() + milliseconds).toISOString() : milliseconds,
    note,
    secret,
    env,
    hosts: hosts && [...hosts],
  };
}

function asList(names: string | readonly string[]): string[] {
  return typeof names === "string" ? [names] : [...names];
}

/** The one implementation of {@link Vault}, over either backend. The front ends use it too. */
export class VaultClient implements Vault {
  readonly #backend: Backend;
  readonly #unlock: (options: UnlockOptions) => Promise<unknown>;
  readonly #listeners = new Set<(event: VaultEvent) => void>();
  readonly #calls = new Set<Promise<unknown>>();
  #subscribed: Promise<void> | undefined;
  #closed = false;

  constructor(backend: Backend, unlock: (options: UnlockOptions) => Promise<unknown>) {
    this.#backend = backend;
    this.#unlock = unlock;
  }

  get file(): string {
    return this.#backend.file;
  }

  /** Any request, for what the public interface leaves out. Wipes the secrets in `params`. */
  call<M extends VaultMethod>(method: M, params: Params<M>): Promise<Result<M>> {
    return this.#track(() => this.#backend.call(method, params)).finally(() => wipeAll(params));
  }

  async has(name: string): Promise<boolean> {
    return (await this.call("has", { name })).has;
  }

  async get(name: string, options?: GetOptions): Promise<string | undefined> {
    return (await this.#read(name, options))?.consume((bytes) => toText(name, bytes));
  }

  async getBytes(name: string, options?: GetOptions): Promise<Uint8Array | undefined> {
    return (await this.#read(name, options))?.consume((bytes) => Secret.from(bytes).bytes);
  }

  async getMany(names?: string | readonly string[]): Promise<Record<string, string>> {
    const { secrets } = await this.call("getMany", {
      only: names === undefined ? undefined : asList(names),
      all: true,
    });
    try {
      return Object.fromEntries(secrets.map(({ name, value }) => [name, toText(name, value.bytes)]));
    } finally {
      wipeAll(secrets);
    }
  }

  async list(pattern?: string | readonly string[]): Promise<SecretInfo[]> {
    return (await this.call("list", { only: pattern === undefined ? undefined : asList(pattern) })).secrets;
  }

  async history(name: string): Promise<VersionInfo[]> {
    return (await this.call("history", { name })).versions;
  }

  async set(name: string, value: Value, options: SetOptions = {}): Promise<void> {
    await this.call("set", {
      name,
      ...annotations(options),
      ifRevision: options.ifRevision,
      expand: options.expand,
      value: toSecret(name, value),
    });
  }

  async setMany(values: Values, options: Annotations = {}): Promise<void> {
    const shared = annotations(options);
    await this.call("setMany", { secrets: toSecrets(values).map((secret) => ({ ...secret, ...shared })) });
  }

  async annotate(name: string, options: SetOptions): Promise<void> {
    await this.call("set", { name, ...annotations(options), ifRevision: options.ifRevision, expand: options.expand });
  }

  async generate(name: string, { length, charset, overwrite, ...rest }: GenerateOptions = {}): Promise<void> {
    const value = randomValue({ length, charset });
    // A value here would hide one in a layer below, which is as good as replacing it.
    const [hidden] = overwrite || !isName(name) ? [] : await this.list(name);
    if (hidden?.layer !== undefined && hidden.layer !== this.file && ownerOf(this.file) === undefined) {
      throw new VaultError("INVALID", `${name} is already in ${hidden.layer}. Nothing was changed.`, {
        reason: "exists",
        names: [name],
      });
    }
    await this.set(name, value, { ...rest, secret: rest.secret ?? true, ifRevision: overwrite ? undefined : null });
  }

  async import(
    values: Values,
    { overwrite, dryRun }: { overwrite?: boolean; dryRun?: boolean } = {},
  ): Promise<ImportReport> {
    return this.call("import", { secrets: toSecrets(values), overwrite, dryRun });
  }

  async delete(names: string | readonly string[]): Promise<void> {
    await this.call("delete", { names: asList(names) });
  }

  async rename(from: string, to: string, options?: { overwrite?: boolean }): Promise<void> {
    await this.call("rename", { from, to, overwrite: options?.overwrite });
  }

  rollback(name: string, options?: { to?: number }): Promise<{ version: number; restored: number }> {
    return this.call("rollback", { name, to: options?.to });
  }

  async unlock(options: UnlockOptions = {}): Promise<void> {
    await this.#track(() => this.#unlock(options));
  }

  async lock(): Promise<void> {
    await this.call("lock", {});
  }

  status(): Promise<VaultStatus> {
    return this.call("status", {});
  }

  on<E extends VaultEvent["event"]>(
    event: E,
    listener: (event: Extract<VaultEvent, { event: E }>) => void,
  ): () => void {
    this.#checkOpen();
    if (!["unlock", "lock", "change"].includes(event))
      throw new VaultError("INVALID", "The events are unlock, lock and change.");
    const filtered = (happened: VaultEvent): void => {
      if (happened.event === event) listener(happened as Extract<VaultEvent, { event: E }>);
    };
    const emit = (happened: VaultEvent): void => {
      // Each in a task of its own, so that one which throws does not keep the event from the rest.
      for (const each of this.#listeners) queueMicrotask(() => this.#listeners.has(each) && each(happened));
    };
    this.#listeners.add(filtered);
    // A subscription that fails keeps trying, and the next call reports what is wrong.
    this.#subscribed ??= this.#backend.subscribe(emit).catch(() => {});
    return () => void this.#listeners.delete(filtered);
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#listeners.clear();
    await Promise.allSettled(this.#calls);
    await this.#backend.close();
  }

  #checkOpen(): void {
    if (this.#closed) throw new VaultError("INVALID", `This handle on ${this.file} has been closed.`);
  }

  /** A call that follows `on` waits for the subscription, so that its own events are not missed. */
  async #track<T>(start: () => Promise<T>): Promise<T> {
    this.#checkOpen();
    const call = this.#subscribed ? this.#subscribed.then(start) : start();
    this.#calls.add(call);
    try {
      return await call;
    } finally {
      this.#calls.delete(call);
    }
  }

  async #read(name: string, { version, unresolved }: GetOptions = {}): Promise<Secret | undefined> {
    try {
      return (await this.call("get", { name, version, unresolved })).value;
    } catch (error) {
      if (hasCode(error, "NOT_FOUND") && error.reason !== "broken-reference") return undefined;
      throw error;
    }
  }
}
