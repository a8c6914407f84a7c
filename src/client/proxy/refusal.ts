import { type ServerResponse, STATUS_CODES } from "node:http";
import type { Duplex } from "node:stream";
import { printable } from "../../base/printable.js";

/** Why the proxy answers a request itself. The message holds no value. */
export class Refusal extends Error {
  readonly status: number;

  /** SDKs repeat a request after most other codes, and not after 403. */
  constructor(message: string, status = 403) {
    super(printable(message));
    this.status = status;
  }
}

function answerTo({ message, status }: Refusal): { body: Buffer; headers: Record<string, string | number> } {
  const body = Buffer.from(`env-vault: ${message}\n`);
  const challenge = status === 407 && { "Proxy-Authenticate": 'Basic realm="env-vault"' };
  return {
    body,
    headers: { "Content-Type": "text/plain; charset=utf-8", "Content-Length": body.length, ...challenge },
  };
}

/** Answers with `refusal`. A response that has begun is broken off, so that it cannot pass for a whole one. */
export function refuse(response: ServerResponse, refusal: Refusal): void {
  if (response.headersSent) return void response.destroy();
  const { body, headers } = answerTo(refusal);
  response.writeHead(refusal.status, STATUS_CODES[refusal.status], headers).end(body);
}

/** The first line and the headers of a message, for a socket that Node's server has let go of. */
export function headOf(line: string, headers: readonly string[]): Buffer {
  const lines = headers.map((text, at) => (at % 2 === 0 ? `${text}: ` : `${text}\r\n`));
  return Buffer.from(`${line}\r\n${lines.join("")}\r\n`, "latin1");
}

/** {@link refuse}, on such a socket. */
export function refuseOn(socket: Duplex, refusal: Refusal): void {
  const { body, headers } = answerTo(refusal);
  const fields = Object.entries({ ...headers, Connection: "close" })
    .flat()
    .map(String);
  socket
    .resume()
    .end(Buffer.concat([headOf(`HTTP/1.1 ${refusal.status} ${STATUS_CODES[refusal.status]}`, fields), body]));
}
