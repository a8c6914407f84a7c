import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { cannot, causeOf, errnoOf, VaultError } from "../../base/errors.js";
import { loopbackPeerUid } from "../../system/loopback-peer.js";
import { Admission } from "./admission.js";
import { checkSender, Refusal, readJson } from "./request.js";

/** The reply to an action that goes on: one line of JSON for each message. */
export interface Stream {
  send(message: unknown): void;
  /** Resolves when the tab has gone or the server has closed. The stream ends when the action returns. */
  closed: Promise<void>;
}

/** Answers `POST /api/NAME` for an admitted tab. `body` is unchecked JSON. The result is sent as JSON. */
export type Action = (body: unknown, stream: () => Stream) => unknown;

/** What a local server serves. */
export interface Site {
  /** By default, any free one. */
  port?: number;
  /** By path, such as `/` and `/page.js`. Any local user can read these. Inline scripts and styles do not run. */
  files: Record<string, { type: string; body: string | Uint8Array }>;
  actions: Record<string, Action>;
  maxBodyBytes: number;
  /** Hears that the token was spent. */
  admitted?(): void;
}

/**
 * A page on 127.0.0.1. The page takes the token from its address's fragment, posts `{ token }` to `/enter`, and gets
 * `{ credential }`, which it sends to actions as `Authorization: Bearer ...`. A cookie would go to every local port.
 * A failure is `{ error: { code, reason, message } }`, with status 401 where the token or the credential was refused.
 */
export interface LocalServer {
  origin: string;
  /** An address that admits one tab. An earlier one that is still unused stops working. */
  invite(): string;
  /**
   * Like `invite`, for an address that passes through other hands. It is no credential: the page posts its `request` as
   * the token, and is admitted only if the kernel says that the browser is this user's. See `knowsLoopbackPeers`.
   */
  inviteOwner(): string;
  /** Stops listening. Replies that are on their way get a moment to finish. */
  close(): Promise<void>;
}

const MAX_ENTRY_BYTES = 1024;
const MAX_CONNECTIONS = 256;
const CLOSING_MS = 500;
const TIMEOUTS = { headersTimeout: 10_000, requestTimeout: 30_000, connectionsCheckingInterval: 2000 };

const HEADERS = {
  "Content-Security-Policy":
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; " +
    "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'",
  "Cache-Control": "no-store",
  "Cross-Origin-Opener-Policy": "same-origin",
  "Cross-Origin-Resource-Policy": "same-origin",
  "Referrer-Policy": "no-referrer",
  "X-Content-Type-Options": "nosniff",
  "X-Frame-Options": "DENY",
};

function start(response: ServerResponse, status: number, type: string): ServerResponse {
  return response.writeHead(status, { ...HEADERS, "Content-Type": `${type}; charset=utf-8` });
}

function sendJson(response: ServerResponse, status: number, content: unknown): void {
  if (response.headersSent) response.end();
  else start(response, status, "application/json").end(JSON.stringify(content ?? {}));
}

function sendFailure(response: ServerResponse, error: unknown): void {
  const message = causeOf(error);
  if (error instanceof Refusal) sendJson(response, error.status, { error: { code: "REFUSED", message } });
  else if (error instanceof VaultError)
    sendJson(response, 400, { error: { code: error.code, reason: error.reason, message } });
  else sendJson(response, 500, { error: { code: "FAILED", message } });
}

function openStream(response: ServerResponse): Stream {
  start(response, 200, "application/x-ndjson").flushHeaders();
  return {
    send: (message) => void (response.writableEnded || response.write(`${JSON.stringify(message)}\n`)),
    closed: new Promise((resolve) => (response.destroyed ? resolve() : response.on("close", resolve))),
  };
}

function own<T>(table: Record<string, T>, key: string): T | undefined {
  return Object.hasOwn(table, key) ? table[key] : undefined;
}

async function enter(site: Site, admission: Admission, request: IncomingMessage): Promise<{ credential: string }> {
  const token = ((await readJson(request, MAX_ENTRY_BYTES)) as { token?: unknown } | null)?.token;
  if (admission.needsOwner && (loopbackPeerUid(request.socket) ?? -1) !== process.geteuid?.())
    throw new Refusal(403, "This browser does not run as the user who was asked. Answer in a terminal instead.");
  const credential = typeof token === "string" ? admission.exchange(token) : undefined;
  if (!credential) throw new Refusal(401, "This address has been used already, or is not the latest one.");
  site.admitted?.();
  return { credential };
}

async function route(site: Site, admission: Admission, request: IncomingMessage, response: ServerResponse) {
  const [path = ""] = (request.url ?? "").split("?");
  if (request.method === "GET" || request.method === "HEAD") {
    const file = own(site.files, path);
    if (!file) throw new Refusal(404, "There is no such page.");
    return void start(response, 200, file.type).end(file.body);
  }
  if (request.method !== "POST") throw new Refusal(405, "Only GET and POST are served.");
  if (path === "/enter") return sendJson(response, 200, await enter(site, admission, request));
  if (!admission.admits(/^Bearer (\S+)$/.exec(request.headers.authorization ?? "")?.[1] ?? ""))
    throw new Refusal(401, "This tab has not been let in.");
  const action = path.startsWith("/api/") ? own(site.actions, path.slice("/api/".length)) : undefined;
  if (!action) throw new Refusal(404, "There is no such action.");
  sendJson(response, 200, await action(await readJson(request, site.maxBodyBytes), () => openStream(response)));
}

/** Starts to serve `site` on loopback. */
export async function serveLocally(site: Site): Promise<LocalServer> {
  const admission = new Admission();
  const server = createServer(TIMEOUTS);
  server.maxConnections = MAX_CONNECTIONS;
  try {
    await once(server.listen(site.port ?? 0, "127.0.0.1"), "listening");
  } catch (error) {
    if (errnoOf(error) !== "EADDRINUSE") throw cannot(`listen on 127.0.0.1:${site.port ?? 0}`, error);
    throw new VaultError("FAILED", `Port ${site.port} is in use. Choose another, or leave it out to get a free one.`);
  }
  const { origin } = new URL(`http://127.0.0.1:${(server.address() as AddressInfo).port}`);
  server.on("request", async (request, response) => {
    try {
      checkSender(request, origin);
      await route(site, admission, request, response);
    } catch (error) {
      sendFailure(response, error);
    }
  });
  return {
    origin,
    invite: () => `${origin}/#${admission.invite()}`,
    inviteOwner: () => `${origin}/?request=${admission.expectOwner()}`,
    async close() {
      const timer = setTimeout(() => server.closeAllConnections(), CLOSING_MS);
      await new Promise((resolve) => server.close(resolve));
      clearTimeout(timer);
    },
  };
}
