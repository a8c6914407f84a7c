import { printable } from "../base/printable.js";
import type { Params } from "../protocol/methods.js";
import { type Dialog, spawnAskpass } from "../system/askpass.js";
import type { Connection } from "./connections/connection.js";

const ANSWER_MS = 30_000;

function describe({ who }: Connection): string {
  const facts = [
    who.program,
    who.pid && `pid ${who.pid}`,
    who.parent && `started by ${who.parent}`,
    who.grant && `grant ${who.grant}`,
  ];
  return `${who.client ?? "a program"} (${facts.filter(Boolean).join(", ")})`;
}

function isYes(bytes: Uint8Array): boolean {
  return (
    bytes.length === 0 || (bytes.length === 3 && bytes.every((byte, at) => (byte | 0x20) === "yes".charCodeAt(at)))
  );
}

interface Question {
  text: string;
  /** There once it is on the screen. */
  dialog?: Dialog;
  settle(allowed: boolean): void;
}

/** Asks the user about one vault's requests, one dialog at a time. Anything but a clear yes is a no. */
export class Confirmer {
  readonly #askpass: NonNullable<Params<"unlock">["confirm"]>;
  /** In order of arrival. One whose client has gone leaves at once, since its request is held in memory until then. */
  readonly #questions = new Set<Question>();
  readonly #proxies = new WeakMap<Connection, Set<string>>();

  constructor(askpass: NonNullable<Params<"unlock">["confirm"]>) {
    this.#askpass = askpass;
  }

  /** Whether `other` asks the same person in the same way, so that one question can serve both. */
  isLike(other: Confirmer): boolean {
    return JSON.stringify(this.#askpass) === JSON.stringify(other.#askpass);
  }

  /** What the user has let the proxy on `connection` use. It lasts as long as both that and this session. */
  allowedToProxy(connection: Connection): Set<string> {
    const allowed = this.#proxies.get(connection) ?? new Set();
    this.#proxies.set(connection, allowed);
    return allowed;
  }

  /** `action` ends the sentence "Allow this program to ...". */
  async ask(connection: Connection, action: string): Promise<boolean> {
    if (connection.closed) return false;
    return new Promise((resolve) => {
      const forget = connection.onClose(() => question.settle(false));
      const question: Question = {
        text: printable(`Allow ${describe(connection)} to ${action}?`),
        settle: (allowed) => {
          this.#questions.delete(question);
          forget();
          question.dialog?.dismiss();
          resolve(allowed);
          // The next may be about to be settled for the same cause.
          queueMicrotask(() => this.#showNext());
        },
      };
      this.#questions.add(question);
      this.#showNext();
    });
  }

  /** Answers no to the open question and to all that wait. */
  end(): void {
    for (const question of this.#questions) question.settle(false);
  }

  #showNext(): void {
    const [question] = this.#questions;
    if (!question || question.dialog) return;
    const { program, env } = this.#askpass;
    const variables = { ...process.env, ...env, SSH_ASKPASS_PROMPT: "confirm" };
    question.dialog = spawnAskpass(program, question.text, variables, ANSWER_MS);
    question.dialog.answer.then(
      // Someone who takes the dialog for a passphrase prompt will type their passphrase, so the answer stays bytes.
      (answer) => question.settle(answer?.consume(isYes) ?? false),
      () => question.settle(false),
    );
  }
}
