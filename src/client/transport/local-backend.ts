import { VaultError } from "../../base/errors.js";
import type { VaultEvent, VaultState } from "../../protocol/events.js";
import type { Operation, Params, Result, VaultMethod } from "../../protocol/methods.js";
import { parseParams } from "../../protocol/parse-params.js";
import { perform } from "../../session/operations.js";
import { Sessions } from "../../session/sessions.js";
import { copiesFolder } from "../../system/folders.js";
import type { Source } from "../../vault/file/load.js";
import { realVaultPath } from "../../vault/file/path.js";
import { wrapKey } from "../../vault/keys/age.js";
import type { Backend } from "./backend.js";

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
  readonly #sessions: Sessions;
  #listener: ((event: VaultEvent) => void) | undefined;

  constructor(source: Source) {
    this.file = source.path;
    this.#source = source;
    this.#sessions = new Sessions({
      copies: copiesFolderIfAny(),
      wrap: wrapKey,
      watched: () => this.#listener !== undefined,
      announce: (event) => {
        const listener = this.#listener;
        if (listener) queueMicrotask(() => listener(event));
      },
    });
  }

  async call<M extends VaultMethod>(method: M, unchecked: Params<M>): Promise<Result<M>> {
    const params = parseParams(method, unchecked);
    if (method === "unlock") return this.#unlock(params as Params<"unlock">) as Result<M>;
    if (method === "lock") return { locked: await this.#sessions.lock("manual") } as Result<M>;
    if (method === "status") return this.#status() as Result<M>;
    return (await perform(this.#sessions, this.#source, method as Operation, params as never)) as Result<M>;
  }

  async subscribe(listener: (event: VaultEvent) => void): Promise<void> {
    this.#listener = listener;
    this.#sessions.follow();
  }

  async close(): Promise<void> {
    this.#listener = undefined;
    await this.#sessions.lock("manual");
  }

  #status(): Result<"status"> {
    const state = this.#sessions.state(this.file);
    if (state.locked && this.#source.content === undefined) realVaultPath(this.file);
    return { ...state, others: [] };
  }

  #unlock({ key, timeoutMs = null, maxLifetimeMs = null, confirm }: Params<"unlock">): VaultState {
    if (confirm) throw new VaultError("INVALID", "Only the daemon can ask for confirmation.");
    return this.#sessions.unlock(this.#source, key, { timeoutMs, maxLifetimeMs });
  }
}
