// One request on its way through the proxy, and its response on the way back.
import type { IncomingMessage, ServerResponse } from "node:http";
import type { Socket } from "node:net";
import type { Duplex, Readable } from "node:stream";
import { causeOf, errnoOf } from "../../base/errors.js";
import { parseAddress, spellAddress } from "../../vault/secrets/hosts.js";
import { type Bindings, misplaced, type Target } from "./bindings.js";
import { around, readableCodings } from "./codings.js";
import { type Echoes, Scrubber, scrubbed, scrubbing } from "./echoes.js";
import { scrubbingFrames } from "./frames.js";
import { headOf, Refusal } from "./refusal.js";
import type { Upstream } from "./upstream.js";

/** Headers that are about one connection. Node frames each message again, and has answered `Expect` already. */
const OF_ONE_HOP = /^(connection|keep-alive|proxy-(authorization|authenticate|connection)|te|trailer|upgrade|expect)$/i;
const UPGRADE = ["Connection", "Upgrade", "Upgrade", "websocket"];
const LOCK_POLL_MS = 500;

/** A request whose target is known. */
export interface Exchange {
  request: IncomingMessage;
  response: ServerResponse;
  target: Target;
  path: string;
  /** The client's socket, if it asks for a WebSocket. */
  upgrade?: Duplex;
  /** Ends it with a refusal. */
  fail(refusal: Refusal): void;
}

/** Names and values by turns, each as `change` gives it. Those for which it gives nothing are left out. */
export function mapHeaders(raw: readonly string[], change: (name: string, value: string) => string | undefined) {
  const headers: string[] = [];
  for (let at = 0; at < raw.length; at += 2) {
    const name = raw[at] as string;
    const value = change(name.toLowerCase(), raw[at + 1] as string);
    if (value !== undefined) headers.push(name, value);
  }
  return headers;
}

/** One server may stand for many sites, and goes by `Host` to choose among them. */
function checkHost({ request, target }: Exchange): void {
  const [, host, ...more] = mapHeaders(request.rawHeaders, (name, value) => (name === "host" ? value : undefined));
  const named = host === spellAddress(target) ? target : parseAddress(host ?? "");
  if (named && more.length === 0 && spellAddress(named) === spellAddress(target)) return;
  throw new Refusal(`A request to ${spellAddress(target)} was not sent: its Host header names something else.`);
}

function requestHeaders({ request, target }: Exchange): string[] {
  return mapHeaders(request.rawHeaders, (name, value) => {
    if (OF_ONE_HOP.test(name)) return undefined;
    if (!target.isSecure) return value;
    // Compressed frames could not be searched.
    if (name === "sec-websocket-extensions") return undefined;
    return name === "accept-encoding" ? readableCodings(value) : value;
  });
}

/** The head of a response without echoes. A body that is scrubbed may change its length. */
function responseHead(reply: IncomingMessage, echoes: Echoes | undefined, keepsLength: boolean) {
  const isDropped = (name: string): boolean =>
    OF_ONE_HOP.test(name) || name === "transfer-encoding" || (name === "content-length" && !keepsLength);
  const kept = mapHeaders(reply.rawHeaders, (name, value) => (isDropped(name) ? undefined : value));
  const texts = [reply.statusMessage ?? "", ...kept];
  const whole = texts.join("\n");
  const hasEcho = echoes?.().some(([form]) => whole.includes(form));
  const [message, ...headers] = echoes && hasEcho ? texts.map((text) => scrubbed(echoes, text)) : texts;
  return { message, headers };
}

/** Passes a response on. Without `echoes`, it comes from a host that gets no value. */
function respond({ request, response, target, fail }: Exchange, reply: IncomingMessage, echoes?: Echoes): void {
  const { statusCode = 502 } = reply;
  const { "content-length": length, "content-encoding": coding, "transfer-encoding": framing } = reply.headers;
  const isEmpty = request.method === "HEAD" || statusCode === 204 || statusCode === 304 || length === "0";
  const faulty = (fault: string): Refusal => new Refusal(`The response from ${spellAddress(target)} ${fault}.`, 502);
  const opaque = "was withheld: it is encoded in a way that the proxy cannot look into";
  if ((framing ?? "chunked").toLowerCase() !== "chunked") throw faulty(opaque);
  const isScrubbed = echoes !== undefined && !isEmpty;
  const { message, headers } = responseHead(reply, echoes, !isScrubbed);
  response.sendDate = false;
  // Most responses of an API come in one piece, and then go on in one.
  if (isScrubbed && reply.complete && coding === undefined) {
    const body = new Scrubber(echoes).pushBytes(reply.read() ?? Buffer.alloc(0), true);
    response.writeHead(statusCode, message, [...headers, "Content-Length", String(body.length)]).end(body);
    reply.resume();
    return;
  }
  const stages = isScrubbed ? around(scrubbing(echoes), coding) : [];
  if (!stages) throw faulty(opaque);
  response.writeHead(statusCode, message, headers);
  // The first event of a stream may be long in coming.
  if (length === undefined) response.flushHeaders();
  for (const stage of stages) stage.on("error", () => fail(faulty("could not be decompressed")));
  response.once("close", () => {
    for (const stage of stages) stage.destroy();
  });
  stages.reduce<Readable>((source, stage) => source.pipe(stage), reply).pipe(response);
}

/** Joins the two sides of a WebSocket. */
function join(client: Duplex, reply: IncomingMessage, server: Socket, echoes?: Echoes): void {
  const { message, headers } = responseHead(reply, echoes, true);
  client.write(headOf(`HTTP/1.1 101 ${message}`, [...headers, ...UPGRADE]));
  const frames = echoes ? server.pipe(scrubbingFrames(echoes)) : server;
  for (const stream of new Set([server, frames])) stream.on("error", () => client.destroy());
  frames.pipe(client).pipe(server);
  client.once("close", () => server.destroySoon());
}

/** A WebSocket that was opened with a secret goes on using it, with no further request that could be refused. */
function endAtLock(client: Duplex, bindings: Bindings): void {
  const timer = setInterval(async () => (await bindings.isLocked()) && client.destroy(), LOCK_POLL_MS).unref();
  client.once("close", () => clearInterval(timer));
}

/** Sends a request on, with values in place of its placeholders. Throws a {@link Refusal} if it must not go. */
export async function forward(exchange: Exchange, bindings: Bindings, upstream: Upstream): Promise<void> {
  const { request, response, target, path, upgrade, fail } = exchange;
  const [inUrl] = bindings.foundIn(request.url ?? "");
  if (inUrl) throw misplaced(inUrl, "in a URL");
  if (target.isSecure) checkHost(exchange);
  const filled = await bindings.fill(requestHeaders(exchange), target);
  if (request.socket.destroyed) return;
  const echoes = target.isSecure ? filled.echoes : undefined;
  const { "content-length": length, "transfer-encoding": framing } = request.headers;
  const hasBody = (length ?? framing) !== undefined;
  // Node would announce a chunked body for a POST that has none.
  const needsLength = !hasBody && /^(POST|PUT|PATCH)$/.test(request.method ?? "");
  const added = upgrade ? UPGRADE : needsLength ? ["Content-Length", "0"] : [];
  const outgoing = upstream.request(target, request.method, path, [...filled.headers, ...added]);
  let isSettled = false;
  const abandon = (refusal?: Refusal): void => {
    if (refusal && !isSettled) fail(refusal);
    isSettled = true;
    outgoing.destroy();
  };
  const unreachable = (error: unknown): Refusal =>
    error instanceof Refusal
      ? error
      : new Refusal(scrubbed(filled.echoes, `The request to ${spellAddress(target)} failed: ${causeOf(error)}.`), 502);
  const guarded = (step: () => void): void => {
    try {
      step();
    } catch (error) {
      abandon(unreachable(error));
    }
  };
  response.once("close", () => {
    if (!response.writableFinished) return abandon();
    if (request.complete) return;
    // The server has answered early, and may still want the rest of the upload.
    const gone = (): void => abandon();
    request.socket.once("close", gone);
    request.once("end", () => request.socket.off("close", gone));
  });
  outgoing.on("error", (error) => {
    // A server may answer and hang up before an upload is over. A response that is cut short has its own error.
    if (response.headersSent) return;
    // Clients know to try again when a connection that they kept has been closed under them.
    if (outgoing.reusedSocket && errnoOf(error) === "ECONNRESET" && !isSettled) response.destroy();
    else abandon(unreachable(error));
  });
  outgoing.once("response", (reply) => {
    reply.on("error", () => response.writableEnded || response.destroy());
    // By then the body that came with the head has been parsed too.
    process.nextTick(guarded, () => respond(exchange, reply, echoes));
  });
  outgoing.once("upgrade", (reply, server, head) => {
    if (!upgrade || reply.headers.upgrade?.toLowerCase() !== "websocket") {
      server.destroy();
      return abandon(unreachable(new Error("the server changed to another protocol")));
    }
    server.unshift(head);
    join(upgrade, reply, server, echoes);
    if (filled.isFilled) endAtLock(upgrade, bindings);
  });
  if (upgrade || !hasBody) outgoing.end();
  else bindings.relay(request, outgoing, (bound) => abandon(misplaced(bound, "in the body of a request")));
}
