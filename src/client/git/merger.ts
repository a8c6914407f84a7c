import { causeOf, hasCode, VaultError } from "../../base/errors.js";
import { type Secret, wipeAll } from "../../base/secret.js";
import { explain } from "../../project/advice.js";
import { MAX_REQUEST_BYTES } from "../../protocol/limits.js";
import type { SignedDocument } from "../../vault/file/document.js";
import { wrapKey } from "../../vault/keys/age.js";
import { isKeyOf, randomKey } from "../../vault/keys/keys.js";
import { parseSides } from "../../vault/merge/lineage.js";
import { merge } from "../../vault/merge/merge.js";
import { type Decisions, type Merged, SIDE_LABELS, type Sides } from "../../vault/merge/terms.js";
import type { Connection } from "../transport/connection.js";
import { type KeySources, obtainKey } from "../unlocking/key-sources.js";
import { enabledStore, readKeychain } from "../unlocking/keychain.js";

/** Escaping makes a request larger than the files in it. */
const MAX_FOR_DAEMON = MAX_REQUEST_BYTES * 0.7;

/** Merges the sides of one conflict wherever their keys are: in the daemon, in this process, or some in each. */
export class Merger {
  readonly #path: string;
  readonly #sides: Sides<string>;
  readonly #daemon: Connection | undefined;
  readonly #keys: Secret[] = [];
  readonly #search: AsyncGenerator<Secret>;
  #obstacle = "";

  /** Asks for a passphrase only if `sources` has a prompt, and only once all else has failed. */
  constructor(path: string, sides: Sides<string>, sources: KeySources, daemon: Connection | undefined) {
    const size = Object.values(sides).reduce((sum, text) => sum + (text?.length ?? 0), 0);
    this.#path = path;
    this.#sides = sides;
    // A grant may lead to another machine, which must not be sent a key.
    this.#daemon = daemon?.hello.grant || size > MAX_FOR_DAEMON ? undefined : daemon;
    this.#search = this.#findKeys(parseSides(sides, path), sources);
  }

  async merge(decisions: Decisions = {}): Promise<Merged> {
    const request = { ...this.#sides, ...decisions, keys: this.#keys, freshKey: randomKey() };
    const attempt = async (): Promise<Merged> => {
      try {
        return await merge(request, this.#path, wrapKey);
      } catch (error) {
        if (!this.#daemon || !hasCode(error, "LOCKED")) throw error;
        return this.#daemon.call("merge", { ...request, vault: this.#path }).catch((refusal: unknown) => {
          throw hasCode(refusal, "LOCKED") ? error : refusal;
        });
      }
    };
    try {
      for (;;) {
        try {
          return await attempt();
        } catch (error) {
          if (!hasCode(error, "LOCKED")) throw error;
          const { value: key } = await this.#search.next();
          if (!key) throw new VaultError("LOCKED", `${error.message} ${this.#obstacle}`.trim());
          this.#keys.push(key);
        }
      }
    } finally {
      request.freshKey.wipe();
    }
  }

  close(): void {
    wipeAll(this.#keys);
  }

  async *#findKeys(documents: Sides<SignedDocument>, sources: KeySources): AsyncGenerator<Secret> {
    // The keychain is read here, and not by `obtainKey`, which would store in it the key of a side not yet trusted.
    const { id } = documents.ours;
    const store = sources.keychain ? enabledStore(id) : undefined;
    const kept = store && (await readKeychain(id, store).catch((error) => void sources.warn?.(causeOf(error))));
    if (kept && Object.values(documents).some((document) => document && isKeyOf(document, kept))) yield kept;
    else kept?.wipe();

    const quietly = { ...sources, keychain: false, prompt: undefined };
    const { prompt } = sources;
    const rounds = prompt ? [quietly, { ...quietly, passphrase: undefined, prompt, remembered: [] }] : [quietly];
    const sides = (["theirs", "working", "ours"] as const)
      .flatMap((side) => (documents[side] ? { side, document: documents[side] } : []))
      .sort((a, b) => b.document.formerKeys.length - a.document.formerKeys.length);
    const isOpen = (document: SignedDocument): boolean => this.#keys.some((key) => isKeyOf(document, key));
    const isReplaced = ({ keyId }: SignedDocument): boolean =>
      sides.some(({ document }) => document.formerKeys.some((former) => former.keyId === keyId));
    for (const round of rounds) {
      const tried = new Set<string>();
      for (const { side, document } of sides) {
        if (isOpen(document) || isReplaced(document) || (round.prompt && tried.has(document.keyId))) continue;
        tried.add(document.keyId);
        try {
          yield await obtainKey(document, `${SIDE_LABELS[side]} of ${this.#path}`, round);
        } catch (error) {
          if (round.prompt) throw error;
          if (!hasCode(error, "LOCKED")) this.#obstacle = explain(error, this.#path);
        }
      }
    }
  }
}
