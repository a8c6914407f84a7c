import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import {
  CLIENT_CAPABILITIES_META_KEY,
  type ClientCapabilities,
  inputRequired,
  inputResponse,
} from "@modelcontextprotocol/server";
import { cannot, VaultError } from "../../../base/errors.js";
import { printable } from "../../../base/printable.js";
import { knowsLoopbackPeers } from "../../../system/loopback-peer.js";
import { openBrowser } from "../../loopback/browser.js";
import type { Settings } from "../settings.js";
import type { Call, Reply } from "../tool.js";
import { askInDialog } from "./dialog.js";
import { Inquiry, OPEN_MS, type Verdict } from "./inquiry.js";
import { servePage } from "./page.js";
import { type Question, wording } from "./question.js";

/** What to tell the agent when the person has answered, and when there was no need to ask. */
type Successes = Record<"answered" | "needless", { outcome: string } & Record<string, unknown>>;

interface Asked {
  inquiry: Inquiry;
  /** The page's address, for as long as a modern client has yet to show it. */
  unshown?: Promise<string>;
  waiters: number;
}

/** Under the minute after which many clients give up on a call. */
const WAIT_MS = 45_000;
/** An agent must not be able to bury the screen. */
const MAX_OPEN = 5;
const PAGE = "page";

/** A program that opens a page or a dialog can report success and show nothing, so silence always names another way. */
function tell(verdict: "waiting" | "declined" | "unanswered", { command }: Question): string {
  const instead = `If they see no page or dialog, they can run ${command} in a terminal instead.`;
  return {
    waiting: `The person has been asked, and has not answered yet. ${instead} Tell them so, then call this tool again to keep waiting.`,
    declined: "The person declined. Do not ask again unless they tell you to.",
    unanswered: `The person did not answer in time. ${instead} Check with them before you ask again.`,
  }[verdict];
}

/** The protocol forbids an address that is itself a credential, so we have to be able to tell who opens it. */
function offersUrls({ era, request, server }: Call): boolean {
  const envelope = request.envelope as Record<string, ClientCapabilities | undefined> | undefined;
  const capabilities = era === "modern" ? envelope?.[CLIENT_CAPABILITIES_META_KEY] : server.getClientCapabilities();
  return capabilities?.elicitation?.url !== undefined && knowsLoopbackPeers();
}

function unreachable({ command }: Question, why: string): VaultError {
  const message = `The person cannot be asked from here: ${why}. Ask them to run ${command} in a terminal, then try again.`;
  return new VaultError("FAILED", message);
}

/** Has a client of the older protocol offer the page. False if it could not. */
async function elicit({ server }: Call, inquiry: Inquiry, url: string): Promise<boolean> {
  const elicitationId = randomUUID();
  const message = printable(wording(inquiry.question));
  void inquiry.ended.then(() => server.createElicitationCompletionNotifier(elicitationId)()).catch(() => {});
  try {
    const options = { signal: inquiry.signal, timeout: OPEN_MS };
    const { action } = await server.elicitInput({ mode: "url", elicitationId, url, message }, options);
    if (action !== "accept") inquiry.end("declined");
    return true;
  } catch {
    return inquiry.verdict !== undefined;
  }
}

async function show(call: Call, inquiry: Inquiry): Promise<void> {
  const page = offersUrls(call) ? await servePage(inquiry) : undefined;
  if (page && (await elicit(call, inquiry, page.inviteOwner()))) return;
  const askpass = process.env.ENV_VAULT_ASKPASS;
  if (askpass) return askInDialog(askpass, inquiry);
  if (!(await openBrowser((page ?? (await servePage(inquiry))).invite()))) {
    throw unreachable(inquiry.question, "no browser could be opened, and ENV_VAULT_ASKPASS is not set");
  }
}

/** The person behind the agent, reached outside the conversation. A page's address is never in what the agent gets. */
export class Person {
  readonly #canAsk: boolean;
  readonly #waitMs: number;
  /** Open questions, and ended ones of which the agent has yet to hear. */
  readonly #asked = new Map<string, Asked>();

  constructor({ canAsk }: Settings, waitMs = WAIT_MS) {
    this.#canAsk = canAsk;
    this.#waitMs = waitMs;
  }

  /** Puts the question that `prepare` gives, if any, or joins the open one of the same `key`; and waits a while. */
  async ask(key: string, call: Call, prepare: () => Promise<Question | undefined>, say: Successes): Promise<Reply> {
    let asked = this.#asked.get(key);
    if (!asked || asked.inquiry.verdict) {
      const question = await prepare();
      if (!question) {
        this.#asked.delete(key);
        return { facts: asked?.inquiry.verdict === "answered" ? say.answered : say.needless };
      }
      // Another call may have put it meanwhile. And the need for an answer can come back, as when the vault relocks.
      asked = this.#asked.get(key);
      if (!asked || asked.inquiry.verdict === "answered") asked = this.#begin(key, call, question);
    }
    const { inquiry } = asked;
    const response = inputResponse(call.request.inputResponses, PAGE);
    if (response.kind === "elicit") asked.unshown = undefined;
    if (asked.unshown && !inquiry.verdict) {
      call.trail.outcome = "waiting";
      const page = inputRequired.elicitUrl({ url: await asked.unshown, message: printable(wording(inquiry.question)) });
      return { needs: inputRequired({ inputRequests: { [PAGE]: page } }) };
    }
    if (response.kind === "elicit" && response.action !== "accept") inquiry.end("declined");
    const verdict = await this.#wait(asked, call.request.signal);
    if (verdict !== "waiting" && this.#asked.get(key) === asked) this.#asked.delete(key);
    if (verdict instanceof VaultError) throw verdict;
    if (verdict === "answered") return { facts: say.answered };
    call.trail.outcome = verdict;
    return { facts: { ...say.answered, outcome: verdict, message: tell(verdict, inquiry.question) } };
  }

  /** Closes every dialog and page. */
  leave(): void {
    for (const { inquiry } of this.#asked.values()) inquiry.end("unanswered");
  }

  #begin(key: string, call: Call, question: Question): Asked {
    call.request.signal.throwIfAborted();
    if (!this.#canAsk) throw unreachable(question, "this server was started with --no-input");
    if ([...this.#asked.values()].filter(({ inquiry }) => !inquiry.verdict).length >= MAX_OPEN) {
      throw new VaultError("FAILED", `${MAX_OPEN} requests are waiting for the person already. Wait for those first.`);
    }
    const inquiry = new Inquiry(question);
    const unshown =
      call.era === "modern" && offersUrls(call) ? servePage(inquiry).then((page) => page.inviteOwner()) : undefined;
    (unshown ?? show(call, inquiry)).catch((error: unknown) => inquiry.end(cannot("ask the person", error)));
    const asked: Asked = { inquiry, unshown, waiters: 0 };
    this.#asked.set(key, asked);
    void inquiry.ended.then((verdict) => {
      // The daemon records an answer. With no call left to report it, a refusal would go unrecorded.
      if (asked.waiters === 0 && verdict === "declined") void call.record(verdict);
      setTimeout(() => this.#asked.get(key) === asked && this.#asked.delete(key), OPEN_MS).unref();
    });
    return asked;
  }

  /** A cancelled call leaves the question open: a client's time limit looks the same, and the person may be typing. */
  async #wait(asked: Asked, cancel: AbortSignal): Promise<Verdict | "waiting"> {
    cancel.throwIfAborted();
    const over = new AbortController();
    asked.waiters++;
    try {
      return await Promise.race([
        asked.inquiry.ended,
        sleep(this.#waitMs, "waiting" as const, { signal: over.signal }),
        once(cancel, "abort", { signal: over.signal }).then(() => Promise.reject(cancel.reason)),
      ]);
    } finally {
      asked.waiters--;
      over.abort();
    }
  }
}
