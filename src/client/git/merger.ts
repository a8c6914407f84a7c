import { causeOf, hasCode, VaultError } from "../../base/errors.js";
import { type Secret, wipeAll } from "../../base/secret.js";
import { explain } from "../../project/advice.js";
import { MAX_REQUEST_BYTES } from "../../protocol/limits.js";
import { mainWorktreePath } from "../../system/worktree.js";
import type { SignedDocument, Slot } from "../../vault/file/document.js";
import { parse } from "../../vault/file/format.js";
import { hasForgotten } from "../../vault/keys/descent.js";
import { isKeyOf, randomKey } from "../../vault/keys/keys.js";
import type { Closed } from "../../vault/merge/keyring.js";
import { everyState, parseSides } from "../../vault/merge/keyring.js";
import { merge } from "../../vault/merge/merge.js";
import type { History } from "../../vault/merge/terms.js";
import { type Decisions, type Merged, SIDES, type Sides } from "../../vault/merge/terms.js";
import type { Connection } from "../transport/connection.js";
import { type KeySources, obtainKey, withoutQuestions } from "../unlocking/key-sources.js";
import { enabledStore, readKeychain } from "../unlocking/keychain.js";
import { withHeaders, wrapWithPlugins } from "../unlocking/plugin-wrapping.js";
import { withPassersBy } from "./passers-by.js";

/** Escaping makes a request larger than the files in it. */
const MAX_FOR_DAEMON = MAX_REQUEST_BYTES * 0.7;
const FORGOTTEN = "Its key was forgotten by a later rotation, so someone who could open it then has to merge it.";

/** Merges the sides of one conflict wherever their keys are: in the daemon, in this process, or some in each. */
export class Merger {
  readonly #path: string;
  readonly #sides: Sides<string>;
  readonly #daemon: Connection | undefined;
  readonly #keys: Secret[] = [];
  readonly #search: AsyncGenerator<Secret>;
  readonly #sources: KeySources;
  readonly #documents: History<Closed>;
  #obstacle = "";

  /** Asks for a passphrase only if `sources` has a prompt, and only once all else has failed. */
  constructor(path: string, sides: Sides<string>, sources: KeySources, daemon: Connection | undefined) {
    const size = Object.values(sides).reduce((sum, text) => sum + (text?.length ?? 0), 0);
    this.#path = path;
    this.#sides = sides;
    // A grant may lead to another machine, which must not be sent a key.
    this.#daemon = daemon?.hello.grant || size > MAX_FOR_DAEMON ? undefined : daemon;
    this.#sources = sources;
    this.#documents = parseSides(sides, path);
    this.#search = this.#findKeys(everyState(this.#documents), sources);
  }

  async merge(decisions: Decisions & { reveal?: string[] } = {}): Promise<Merged> {
    const request = { ...this.#sides, ...decisions, keys: this.#keys, freshKey: randomKey() };
    const [daemon, { pluginPrompt }] = [this.#daemon, this.#sources];
    const attempt = async (): Promise<Merged> => {
      try {
        return await merge(request, this.#path, wrapWithPlugins(pluginPrompt));
      } catch (error) {
        if (!daemon || !hasCode(error, "LOCKED")) throw error;
        // While the file has markers, a linked worktree cannot show that it shares the main one's session.
        for (const vault of new Set([this.#path, mainWorktreePath(this.#path)])) {
          try {
            return await withHeaders([], pluginPrompt, (headers) =>
              daemon.call("merge", { ...request, vault, headers }),
            );
          } catch (refusal) {
            if (!hasCode(refusal, "LOCKED")) throw refusal;
          }
        }
        throw error;
      }
    };
    try {
      for (;;) {
        try {
          return withPassersBy(this.#path, this.#documents, await attempt());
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

  /**
   * Whether the person merging has a way into the result. They had a key of each side, so that is in doubt only where it
   * has lost ways in from both. Then they have to show that they do.
   */
  async canOpen({ content, key }: Merged): Promise<boolean> {
    if (content === null || key !== "fresh") return content !== null;
    const result = parse(content, this.#path);
    const nameOf = (slot: Slot): string => (slot.type === "age" ? slot.recipient : slot.salt);
    const ways = new Set(result.slots.map(nameOf));
    if (SIDES.some((side) => this.#documents[side].document.slots.every((slot) => ways.has(nameOf(slot))))) return true;
    const sources = { ...this.#sources, keychain: false, warn: undefined };
    try {
      return (await obtainKey(result, `the merged ${this.#path}`, sources)).consume(() => true);
    } catch (error) {
      if (hasCode(error, "DENIED") || hasCode(error, "LOCKED")) return false;
      throw error;
    }
  }

  close(): void {
    wipeAll(this.#keys);
  }

  async *#findKeys(states: Closed[], sources: KeySources): AsyncGenerator<Secret> {
    // The keychain is read here, and not by `obtainKey`, which would store in it the key of a side not yet trusted.
    const { id } = this.#documents.ours.document;
    const store = sources.keychain ? enabledStore(id) : undefined;
    const kept = store && (await readKeychain(id, store).catch((error) => void sources.warn?.(causeOf(error))));
    if (kept && states.some(({ document }) => isKeyOf(document, kept))) yield kept;
    else kept?.wipe();

    const quietly = { ...withoutQuestions(sources), keychain: false };
    const { prompt, pluginPrompt } = sources;
    const rounds = prompt
      ? [quietly, { ...quietly, passphrase: undefined, prompt, pluginPrompt, remembered: sources.remembered ?? [] }]
      : [quietly];
    const sides = states.toSorted((a, b) => b.document.formerKeys.length - a.document.formerKeys.length);
    const isOpen = (document: SignedDocument): boolean => this.#keys.some((key) => isKeyOf(document, key));
    const isReplaced = ({ keyId }: SignedDocument): boolean =>
      sides.some(({ document }) =>
        document.formerKeys.some((former) => former.keyId === keyId && former.sealed !== undefined),
      );
    for (const round of rounds) {
      const tried = new Set<string>();
      for (const { label, document } of sides) {
        if (isOpen(document) || isReplaced(document) || (round.prompt && tried.has(document.keyId))) continue;
        tried.add(document.keyId);
        try {
          yield await obtainKey(document, label, round);
        } catch (error) {
          if (round.prompt) throw error;
          if (sides.some((other) => hasForgotten(other.document, document.keyId))) this.#obstacle = FORGOTTEN;
          else if (!hasCode(error, "LOCKED")) this.#obstacle = explain(error, this.#path);
        }
      }
    }
  }
}
