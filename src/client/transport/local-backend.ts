import { VaultError } from "../../base/errors.js";
import type { VaultEvent, VaultState } from "../../protocol/events.js";
import type { Operation, VaultMethod } from "../../protocol/kinds.js";
import { type Params, parseParams, type Result } from "../../protocol/methods.js";
import { perform, stateOf } from "../../session/operations.js";
import { Session } from "../../session/session.js";
import { copiesFolder } from "../../system/folders.js";
import type { SignedDocument } from "../../vault/file/document.js";
import { parse } from "../../vault/file/format.js";
import { readDocument } from "../../vault/file/load.js";
import { realVaultPath } from "../../vault/file/path.js";
import type { Source } from "../../vault/file/store.js";
import { wrapKey } from "../../vault/keys/age.js";
import { changedNames } from "../../vault/secrets/entries.js";
import type { Backend } from "./backend.js";

const FOLLOW_MS = 250;

/** A vault as it reads without the key. */
export function documentOf({ path, content }: Source): SignedDocument {
  return content === undefined ? readDocument(path) : parse(content, path);
}

/** A server's account may have no home folder, and so no place for last good copies. */
function copiesFolderIfAny(): string | undefined {
  try {
    return copiesFolder();
  } catch {
    return undefined;
  }
}

/** A vault whose key, once it is unlocked, is in this process. */
export class LocalBackend implements Backend {
  readonly file: string;
  readonly #source: Source;
  #session: Session | undefined;
  #listener: ((event: VaultEvent) => void) | undefined;
  #follower: NodeJS.Timeout | undefined;

  constructor(source: Source) {
    this.file = source.path;
    this.#source = source;
  }

  async call<M extends VaultMethod>(method: M, unchecked: Params<M>): Promise<Result<M>> {
    const params = parseParams(method, unchecked);
    if (method === "unlock") return this.#unlock(params as Params<"unlock">) as Result<M>;
    if (method === "lock") return (await this.#lock()) as Result<M>;
    if (method === "status") return this.#status() as Result<M>;
    const listing = () => ({ label: this.file, document: documentOf(this.#source) });
    const subject = { path: this.file, session: this.#session, listing };
    return (await perform(subject, method as Operation, params as never)) as Result<M>;
  }

  async subscribe(listener: (event: VaultEvent) => void): Promise<void> {
    this.#listener = listener;
    this.#follower ??= setInterval(() => this.#session?.poll(), FOLLOW_MS).unref();
  }

  async close(): Promise<void> {
    this.#listener = undefined;
    clearInterval(this.#follower);
    await this.#lock();
  }

  #emit(event: VaultEvent): void {
    const listener = this.#listener;
    if (listener) queueMicrotask(() => listener(event));
  }

  #status(): Result<"status"> {
    const state = stateOf(this.file, this.#session);
    if (state.locked && this.#source.content === undefined) realVaultPath(this.file);
    return { ...state, others: [] };
  }

  #unlock({ key, timeoutMs = null, maxLifetimeMs = null, confirm }: Params<"unlock">): VaultState {
    if (confirm) throw new VaultError("INVALID", "Only the daemon can ask for confirmation.");
    const vault = this.file;
    const previous = this.#session?.poll() ? this.#session : undefined;
    const session: Session = new Session(
      this.#source,
      key,
      { timeoutMs, maxLifetimeMs },
      {
        copies: copiesFolderIfAny(),
        wrap: wrapKey,
        changed: (before, after) => {
          const names = this.#listener ? changedNames(before, after) : [];
          if (names.length > 0) this.#emit({ event: "change", vault, names });
        },
        locked: (reason) => {
          if (this.#session === session) this.#emit({ event: "lock", vault, reason });
        },
      },
    );
    this.#session = session;
    if (previous) void previous.lock("manual");
    else this.#emit({ event: "unlock", vault });
    return stateOf(vault, session);
  }

  async #lock(): Promise<Result<"lock">> {
    const locked = this.#session?.isOpen() ? [this.file] : [];
    await this.#session?.lock("manual");
    return { locked };
  }
}
