import * as z from "zod";
import { VaultError } from "../../../base/errors.js";
import { printable } from "../../../base/printable.js";
import { Secret } from "../../../base/secret.js";
import { MAX_VALUE_BYTES } from "../../../vault/limits.js";
import { type Action, type LocalServer, serveLocally } from "../../loopback/server.js";
import type { Inquiry } from "./inquiry.js";
import { PAGE_FILES } from "./page-files.js";
import type { Question } from "./question.js";

/** JSON can spend six bytes on one. */
const MAX_BODY_BYTES = 6 * MAX_VALUE_BYTES + 1024;

const answerSchema = z.object({ answer: z.string() });

/** The page's texts, by the id of their element. */
function textsOf({ vault, wants }: Question): Record<string, string> {
  if (wants.kind !== "value") {
    const whose = wants.kind === "identity" ? "Your identity's passphrase" : "Passphrase";
    return {
      heading: "An AI agent asks you to unlock a vault",
      vault: printable(vault),
      label: wants.kind === "pin" ? `${wants.plugin}: ${wants.text}` : whose,
      hint: "The agent will not see it. The vault stays unlocked for all your programs until it locks again.",
      send: "Unlock",
    };
  }
  const fate = wants.replaces ? "It replaces the expired value" : "It goes straight into the vault";
  return {
    heading: "An AI agent asks you for a secret",
    vault: printable(vault),
    name: wants.name,
    reason: printable(wants.reason.replace(/\s+/g, " ")),
    label: "Value",
    hint: `${fate}, and the agent can then use it. Never enter your vault's passphrase here.`,
    send: "Store",
  };
}

function actionsFor(inquiry: Inquiry): Record<string, Action> {
  return {
    question: () => ({ kind: inquiry.question.wants.kind, texts: textsOf(inquiry.question) }),
    async answer(body) {
      const parsed = answerSchema.safeParse(body);
      if (!parsed.success) throw new VaultError("INVALID", "The request holds no answer.");
      const answer = Secret.from(parsed.data.answer);
      await inquiry.submit(answer.bytes).finally(() => answer.wipe());
    },
    decline: () => inquiry.end("declined"),
    // Once we have gone, anyone may listen on this port, so the page must learn at once to take nothing more.
    async verdict(_, stream) {
      const { send, closed } = stream();
      const verdict = await Promise.race([inquiry.ended, closed]);
      send(verdict instanceof VaultError ? { failure: verdict.message } : { verdict });
    },
  };
}

/** Serves a page that can answer or decline one question and do nothing else, until that ends. */
export async function servePage(inquiry: Inquiry): Promise<LocalServer> {
  const server = await serveLocally({ files: PAGE_FILES, actions: actionsFor(inquiry), maxBodyBytes: MAX_BODY_BYTES });
  void inquiry.ended.then(() => server.close());
  return server;
}
