import {
  type CallToolResult,
  type InputRequiredResult,
  ProtocolError,
  ProtocolErrorCode,
  Server,
} from "@modelcontextprotocol/server";
import { hasCode, VaultError } from "../../base/errors.js";
import type { Wording } from "../../base/next-step.js";
import { explain } from "../../project/advice.js";
import { VERSION } from "../../protocol/version.js";
import type { Access } from "./access.js";
import type { Call, Tool } from "./tool.js";

interface Parts {
  era: Call["era"];
  tools: Tool[];
  access: Access;
  /** The calls in progress, for whoever has to wait for them. */
  calls: Set<Promise<unknown>>;
}

const PROGRESS_MS = 5000;

const INSTRUCTIONS = `env-vault holds the person's secrets, such as API keys, so that you can use them without seeing them. \
Never ask the person to put a secret or a passphrase in the conversation, and never write one to a file. \
Call list to see which names exist, request_secret for one that is missing, and unlock if the vault is locked.`;

/** The command line's advice is for a person at a terminal. An agent needs to know what to ask that person for. */
const FOR_AN_AGENT: Wording = {
  unlock: (spell) =>
    "Call unlock, which asks the person for the passphrase outside this conversation, or ask them to run " +
    `${spell("unlock")} in a terminal. Never ask them to tell you the passphrase.`,
  trust: (spell) => `Tell the person. Only they can judge it, with ${spell("trust")} in a terminal: do not run that.`,
  "catch-up": () => "Tell the person: this branch first has to be merged with the one that has the newer key.",
};

function explainToAgent(error: unknown, path: string): string {
  const message = explain(error, path, FOR_AN_AGENT);
  if (!hasCode(error, "NO_VAULT")) return message;
  return `${message} That is for the person to do, in a terminal; then try again. This server started in ${process.cwd()}.`;
}

/** Many clients give up on a silent request after a minute, and wait longer for one that reports progress. */
function reportProgress({ request }: Call): NodeJS.Timeout | undefined {
  const progressToken = request._meta?.progressToken;
  if (progressToken === undefined) return undefined;
  let progress = 0;
  return setInterval(() => {
    progress += PROGRESS_MS / 1000;
    request.notify({ method: "notifications/progress", params: { progressToken, progress } }).catch(() => {});
  }, PROGRESS_MS);
}

async function answer(
  tool: Tool,
  input: unknown,
  call: Call,
  access: Access,
): Promise<CallToolResult | InputRequiredResult> {
  if (tool.lacks) {
    await call.record("denied");
    const message = `${tool.listing.name} is not offered. Only the person can allow it, with ${tool.lacks}.`;
    throw new ProtocolError(ProtocolErrorCode.InvalidParams, message);
  }
  const progress = reportProgress(call);
  try {
    const reply = await tool.use(input, call);
    await call.record(call.trail.outcome ?? "ok");
    if ("needs" in reply) return reply.needs;
    const { facts, isError } = reply;
    return { content: [{ type: "text", text: JSON.stringify(facts) }], structuredContent: facts, isError };
  } catch (error) {
    const failure = error instanceof VaultError ? error.code.toLowerCase() : "failed";
    await call.record(call.request.signal.aborted ? "cancelled" : failure);
    return { content: [{ type: "text", text: explainToAgent(error, access.file) }], isError: true };
  } finally {
    clearInterval(progress);
  }
}

/**
 * A server for one connection. It is the SDK's lower-level one, because the higher turns away bad arguments and
 * withheld tools by itself, and those belong in the audit log too.
 */
export function createServer({ era, tools, access, calls }: Parts): Server {
  const server = new Server(
    { name: "env-vault", version: VERSION },
    { capabilities: { tools: {} }, instructions: INSTRUCTIONS },
  );
  server.setRequestHandler("tools/list", () => ({
    tools: tools.filter(({ lacks }) => !lacks).map(({ listing }) => listing),
  }));
  server.setRequestHandler("tools/call", ({ params }, { mcpReq: request }) => {
    const tool = tools.find(({ listing }) => listing.name === params.name);
    if (!tool) {
      throw new ProtocolError(ProtocolErrorCode.InvalidParams, `There is no tool ${params.name.slice(0, 64)}.`);
    }
    const trail: Call["trail"] = {};
    const record = (outcome: string): Promise<void> =>
      access.record([`tool:${params.name}`, trail.program].join(" ").trim(), outcome, trail.names);
    const answered = answer(tool, params.arguments, { request, server, era, trail, record }, access);
    calls.add(answered);
    return answered.finally(() => calls.delete(answered));
  });
  return server;
}
