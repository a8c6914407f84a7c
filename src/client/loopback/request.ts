import type { IncomingMessage } from "node:http";
import { VaultError } from "../../base/errors.js";
import { utf8 } from "../../base/utf8.js";

/** A request that is turned away before any action sees it. */
export class Refusal extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

/** Refuses what another site sent, and what came through another name for this machine, as in DNS rebinding. */
export function checkSender({ headers, method }: IncomingMessage, origin: string): void {
  if (headers.host !== new URL(origin).host) throw new Refusal(403, `This page is served at ${origin} only.`);
  // A browser names no origin when it loads a page, and always does when it posts.
  if (headers.origin !== origin && (headers.origin !== undefined || method === "POST"))
    throw new Refusal(403, "Only this page itself may send requests here.");
}

function readBody(request: IncomingMessage, maxBytes: number): Promise<Buffer> {
  const tooLarge = new Refusal(413, `The request is too large. The limit is ${maxBytes} bytes.`);
  if (Number(request.headers["content-length"]) > maxBytes) return Promise.reject(tooLarge);
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    request.on("data", (chunk: Buffer) => {
      size += chunk.length;
      if (size > maxBytes) reject(tooLarge);
      else chunks.push(chunk);
    });
    request.on("end", () => resolve(Buffer.concat(chunks))).on("error", reject);
  });
}

/** The JSON in a request's body. No error quotes it. */
export async function readJson(request: IncomingMessage, maxBytes: number): Promise<unknown> {
  if (!/^application\/json\s*(;|$)/i.test(request.headers["content-type"] ?? ""))
    throw new Refusal(415, "The request must be application/json.");
  const body = await readBody(request, maxBytes);
  try {
    return JSON.parse(utf8(body) ?? "");
  } catch {
    throw new VaultError("INVALID", "The request is not JSON in UTF-8.");
  }
}
