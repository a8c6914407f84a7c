import { VaultError } from "../../base/errors.js";
import type { VaultEvent, VaultState } from "../../protocol/events.js";
import type { Operation, Params, Result, VaultMethod } from "../../protocol/methods.js";
import { isOperation } from "../../protocol/methods.js";
import { parseParams } from "../../protocol/parse-params.js";
import { perform } from "../../session/operations.js";
import { Sessions } from "../../session/sessions.js";
import type { Subject } from "../../session/subject.js";
import { copiesFolder, trustFolder } from "../../system/folders.js";
import { realVaultPath } from "../../vault/file/path.js";
import { wrapKey } from "../../vault/keys/age.js";
import type { Backend } from "./backend.js";
import { watcher } from "./watcher.js";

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
  readonly subject: Subject;
  readonly isInProcess = true;
  readonly #sessions: Sessions;
  #listener: ((event: VaultEvent) => void) | undefined;

  constructor(source: Subject) {
    this.file = source.path;
    this.subject = source;
    this.#sessions = new Sessions({
      copies: copiesFolderIfAny(),
      trust: trustFolder(),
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
    if (isOperation(method)) {
      const run = async () =>
        perform(this.#sessions, this.subject, method, params as never, undefined, { report: watcher.report });
      return (await watcher.around(run)) as Result<M>;
    }
    const controls: { [S in Exclude<VaultMethod, Operation>]: (params: Params<S>) => Promise<Result<S>> } = {
      unlock: (terms) => this.unlockLayer(this.file, terms),
      lock: async () => ({ locked: await this.#sessions.lock("manual") }),
      status: async () => this.#status(),
    };
    return (await controls[method as keyof typeof controls](params as never)) as Result<M>;
  }

  async unlockLayer(
    path: string,
    { key, timeoutMs = null, maxLifetimeMs = null, confirm }: Params<"unlock">,
  ): Promise<VaultState> {
    if (confirm) throw new VaultError("INVALID", "Only the daemon can ask for confirmation.");
    return this.#sessions.unlock(path === this.file ? this.subject : { path }, key, { timeoutMs, maxLifetimeMs });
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
    if (this.subject.content !== undefined) return { ...this.#sessions.state(this.file), others: [] };
    const status = this.#sessions.status(this.file, this.subject.local);
    if (status.locked) realVaultPath(this.file);
    return { ...status, others: [] };
  }
}
