import { hasCode, VaultError } from "../../../base/errors.js";
import type { Question } from "./question.js";

/** How a question ended. An error is a failure to put it, or to use its answer. */
export type Verdict = "answered" | "declined" | "unanswered" | VaultError;

/** How long a question stays open. */
export const OPEN_MS = 10 * 60_000;
const ATTEMPTS = 3;

/** One question while it is before the person. It outlasts the call that put it, which a client may give up on. */
export class Inquiry {
  readonly question: Question;
  /** Undefined while it is open. */
  verdict: Verdict | undefined;
  readonly ended: Promise<Verdict>;
  /** Aborts at the end, for whatever shows the question. */
  readonly signal: AbortSignal;
  readonly #controller = new AbortController();
  #taking: Promise<unknown> | undefined;
  #wrong = 0;

  constructor(question: Question) {
    this.question = question;
    this.signal = this.#controller.signal;
    const timer = setTimeout(() => this.end("unanswered"), OPEN_MS).unref();
    const unwatch = question.watch(() => this.end("answered"));
    this.ended = new Promise((resolve) => {
      this.signal.addEventListener("abort", () => {
        clearTimeout(timer);
        unwatch();
        resolve(this.verdict as Verdict);
      });
    });
  }

  /** Tries an answer, one at a time. If that fails the question stays open, until the third wrong passphrase. */
  async submit(answer: Uint8Array): Promise<void> {
    if (this.verdict || this.#taking) throw new VaultError("FAILED", "This request takes no further answer.");
    if (answer.length === 0) throw new VaultError("INVALID", "The answer is empty.");
    try {
      this.#taking = this.question.take(answer);
      await this.#taking;
      this.#settle("answered");
    } catch (error) {
      if (hasCode(error, "DENIED") && ++this.#wrong === ATTEMPTS) this.#settle(error);
      throw error;
    } finally {
      this.#taking = undefined;
    }
  }

  /** Ends it, unless an answer that is being used does so first: what was stored must not be called declined. */
  end(verdict: Verdict): void {
    const settle = (): void => this.#settle(verdict);
    if (this.#taking) this.#taking.then(settle, settle);
    else settle();
  }

  #settle(verdict: Verdict): void {
    this.verdict ??= verdict;
    this.#controller.abort();
  }
}
