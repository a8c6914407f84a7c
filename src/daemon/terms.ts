import { ownerOf } from "../project/local-layer.js";
import type { Params } from "../protocol/methods.js";
import { DEFAULT_TIMEOUT_MS } from "../session/clock.js";
import { mainWorktreePath } from "../system/worktree.js";

type Asked = Omit<Params<"unlock">, "key">;
type Name = Exclude<keyof Asked, "defaults">;

/** The terms of a session. Null is no limit, or no confirmation. */
export type Terms = { [N in Name]: Exclude<Asked[N], undefined> };

/** A term that an unlock named, and the user's setting at the time. */
type Choices = { [N in Name]?: { value: Terms[N]; over: Terms[N] | undefined } };

const BUILT_IN: Terms = { timeoutMs: DEFAULT_TIMEOUT_MS, maxLifetimeMs: null, confirm: null };

/** Two askpass programs are the same setting: to confirm. */
const gist = (term: Terms[Name]): unknown => (typeof term === "number" ? term : term !== null);

/** The terms that were chosen for each vault. They outlast a lock, until an unlock or a changed setting replaces them. */
export class ChosenTerms {
  readonly #chosen = new Map<string, Choices>();

  /** Calls `unlock` with the terms that now apply, and remembers what was asked for unless that throws. */
  apply<T>(vault: string, asked: Asked, unlock: (terms: Terms, kept: boolean) => T): T {
    // These share one session, so they share its terms.
    const shared = mainWorktreePath(ownerOf(vault) ?? vault);
    const before = this.#chosen.get(shared) ?? {};
    const after: Choices = {};
    let kept = false;
    const settle = <N extends Name>(name: N): Terms[N] => {
      const [given, setting] = [asked[name], asked.defaults?.[name]] as (Terms[N] | undefined)[];
      const earlier = before[name];
      const fallback = setting === undefined ? BUILT_IN[name] : setting;
      const isOutdated = setting !== undefined && earlier?.over !== undefined && gist(setting) !== gist(earlier.over);
      const choice = given !== undefined ? { value: given, over: setting } : isOutdated ? undefined : earlier;
      // A client that sends no defaults fills the limits in from its settings, so they say nothing of a choice.
      Object.assign(after, { [name]: asked.defaults || name === "confirm" ? choice : earlier });
      kept ||= given === undefined && choice !== undefined && gist(choice.value) !== gist(fallback);
      return choice ? choice.value : fallback;
    };
    const terms = {
      timeoutMs: settle("timeoutMs"),
      maxLifetimeMs: settle("maxLifetimeMs"),
      confirm: settle("confirm"),
    };
    const result = unlock(terms, kept);
    this.#chosen.set(shared, after);
    return result;
  }
}
