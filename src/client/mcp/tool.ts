import type { InputRequiredResult, Tool as Listing, Server, ServerContext } from "@modelcontextprotocol/server";
import * as z from "zod";
import { VaultError } from "../../base/errors.js";
import { MAX_NOTE_LENGTH } from "../../vault/limits.js";

/** One use of a tool. */
export interface Call {
  request: ServerContext["mcpReq"];
  server: Server;
  /** `modern` is protocol revision 2026-07-28 and later, in which a server sends no requests of its own. */
  era: "legacy" | "modern";
  /** What the audit log will say of it. Filled in as it becomes known, so that refusals have it too. */
  trail: { names?: string[]; program?: string; outcome?: string };
  record(outcome: string): Promise<void>;
}

/** What the agent is told; or a request that its client has to meet first. */
export type Reply = { facts: Record<string, unknown>; isError?: boolean } | { needs: InputRequiredResult };

/** A tool as the server runs it. */
export interface Tool {
  listing: Listing;
  /** The flag without which it is neither listed nor run, if that was not given. */
  lacks: string | undefined;
  use(input: unknown, call: Call): Promise<Reply>;
}

interface Definition<Shape extends z.ZodRawShape> {
  name: string;
  title: string;
  description: string;
  input: Shape;
  hints: Required<Omit<NonNullable<Listing["annotations"]>, "title">>;
  lacks?: string;
  use(input: z.output<z.ZodObject<Shape>>, call: Call): Promise<Reply>;
}

/** Hints for a tool that changes nothing. */
export const READS = { readOnlyHint: true, destructiveHint: false, idempotentHint: true, openWorldHint: false };
/** Hints for a tool that loses nothing, and whose repeat changes nothing more. */
export const ADDS = { ...READS, readOnlyHint: false };

export const nameField = z.string().describe("The secret's name, such as STRIPE_API_KEY. Case-sensitive.");
export const annotationFields = {
  note: z.string().max(MAX_NOTE_LENGTH).optional().describe("What it is for. Not encrypted, so never a secret."),
  ttl: z.string().optional().describe("Expire after this long, such as 12h or 90d. By default it never does."),
};

/** A tool whose arguments are checked strictly, so that a misspelt one is not ignored. */
export function defineTool<Shape extends z.ZodRawShape>(definition: Definition<Shape>): Tool {
  const { name, title, description, input, hints, lacks, use } = definition;
  const schema = z.strictObject(input);
  // Clients pass the schema on, and Gemini refuses a request with any keyword outside its subset of OpenAPI.
  const { $schema: _dialect, additionalProperties: _closed, ...inputSchema } = z.toJSONSchema(schema, { io: "input" });
  return {
    listing: { name, title, description, inputSchema: inputSchema as Listing["inputSchema"], annotations: hints },
    lacks,
    async use(given, call) {
      const parsed = schema.safeParse(given ?? {});
      if (parsed.success) return use(parsed.data, call);
      const faults = parsed.error.issues.slice(0, 5).map(({ path, message }) => [...path, message].join(": "));
      throw new VaultError("INVALID", `Wrong arguments for ${name}. ${faults.join("; ").slice(0, 1000)}.`);
    },
  };
}
