// The proxy's door: who may come in, and what becomes of each connection.
import { randomBytes, timingSafeEqual } from "node:crypto";
import { once } from "node:events";
import { createServer, type IncomingMessage, type Server, ServerResponse } from "node:http";
import type { AddressInfo, Socket } from "node:net";
import type { Duplex } from "node:stream";
import { TLSSocket } from "node:tls";
import { causeOf } from "../../base/errors.js";
import { type Address, parseAddress, spellAddress } from "../../vault/secrets/hosts.js";
import type { Authority } from "./authority.js";
import { type Bindings, misplaced, type Target } from "./bindings.js";
import { forward, mapHeaders } from "./exchange.js";
import { headOf, Refusal, refuse, refuseOn } from "./refusal.js";
import { MAX_HEADER_BYTES, type Upstream } from "./upstream.js";

const [HTTP_PORT, HTTPS_PORT] = [80, 443];
const TLS_HANDSHAKE = 0x16;
const ESTABLISHED = "HTTP/1.1 200 Connection established\r\n\r\n";

/** What a {@link ProxyServer} works with. */
export interface Parts {
  bindings: Bindings;
  authority: Authority;
  upstream: Upstream;
  /** Refuse the hosts that no secret is for. */
  strict: boolean;
  /** Hears of each refusal, since the command may keep it to itself. */
  refused(message: string): void;
}

const wantsWebSocket = ({ headers }: IncomingMessage): boolean => headers.upgrade?.toLowerCase() === "websocket";

/** An HTTP proxy on loopback, for those who have its address: that holds a password. */
export class ProxyServer {
  readonly #parts: Parts;
  readonly #server: Server;
  readonly #credentials = `run:${randomBytes(24).toString("hex")}`;
  readonly #sockets = new Set<Duplex>();
  /** The connections whose TLS ends here, and where each was opened to. */
  readonly #tunnels = new WeakMap<Duplex, Target>();

  constructor(parts: Parts) {
    this.#parts = parts;
    // How long an upload or a pause may take is between the client and the real server.
    const limits = { requestTimeout: 0, keepAliveTimeout: 0, maxHeaderSize: MAX_HEADER_BYTES };
    const options = { ...limits, requireHostHeader: false, shouldUpgradeCallback: wantsWebSocket };
    this.#server = createServer(options, (request, response) => this.#serve(request, response))
      .on("connection", (socket) => this.#track(socket))
      .on("upgrade", (request, socket, head) => this.#upgrade(request, socket, head))
      .on("connect", (request, socket, head) => {
        this.#connect(request, socket, head).catch((error) => refuseOn(socket, this.#noted(error)));
      });
  }

  /** Starts to listen, and gives its address. */
  async listen(): Promise<string> {
    await once(this.#server.listen(0, "127.0.0.1"), "listening");
    return `http://${this.#credentials}@127.0.0.1:${(this.#server.address() as AddressInfo).port}`;
  }

  close(): void {
    this.#server.close();
    for (const socket of this.#sockets) socket.destroy();
    this.#parts.upstream.close();
  }

  #track(socket: Duplex): void {
    if (this.#sockets.has(socket)) return;
    this.#sockets.add(socket);
    socket.on("error", () => {}).once("close", () => this.#sockets.delete(socket));
  }

  #noted(error: unknown): Refusal {
    const refusal = error instanceof Refusal ? error : new Refusal(`A request failed: ${causeOf(error)}.`, 502);
    // git asks without the password first.
    if (refusal.status !== 407) this.#parts.refused(refusal.message);
    return refusal;
  }

  #admit({ headers }: IncomingMessage, address: Address | undefined): asserts address {
    const shown = Buffer.from(headers["proxy-authorization"]?.replace(/^basic +/i, "") ?? "", "base64");
    const wanted = Buffer.from(this.#credentials);
    if (shown.length !== wanted.length || !timingSafeEqual(shown, wanted))
      throw new Refusal("This proxy serves one run. Use the name and password that HTTPS_PROXY has there.", 407);
    if (!address) throw new Refusal("A request to the proxy names no valid host.", 400);
    const { strict, bindings } = this.#parts;
    const [inHost] = bindings.foundIn(address.host);
    if (inHost) throw misplaced(inHost, "in a URL");
    if (strict && !bindings.covers(address))
      throw new Refusal(`--proxy-strict refused ${spellAddress(address)}: no secret of this run has that host.`);
  }

  /** A request within a tunnel has a path. One that is sent to the proxy itself has a whole URL. */
  #aim(request: IncomingMessage): { target: Target; path: string } {
    const { url = "", socket } = request;
    const target = this.#tunnels.get(socket);
    if (target && (url.startsWith("/") || url === "*")) return { target, path: url };
    if (target)
      throw new Refusal(`A request to ${spellAddress(target)} was not sent: it has a URL in place of a path.`);
    const [, scheme, authority = "", rest = ""] = /^(https?):\/\/(?:[^/?#]*@)?([^/?#]*)(.*)$/i.exec(url) ?? [];
    const isSecure = scheme?.toLowerCase() === "https";
    const address = parseAddress(authority, isSecure ? HTTPS_PORT : HTTP_PORT);
    this.#admit(request, address);
    return { target: { ...address, isSecure }, path: rest.startsWith("/") ? rest : `/${rest}` };
  }

  async #serve(request: IncomingMessage, response: ServerResponse, upgrade?: Duplex): Promise<void> {
    const fail = (error: unknown): void => refuse(response, this.#noted(error));
    const { bindings, upstream } = this.#parts;
    try {
      await forward({ request, response, upgrade, fail, ...this.#aim(request) }, bindings, upstream);
    } catch (error) {
      fail(error);
    }
  }

  #upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): void {
    socket.unshift(head);
    if (wantsWebSocket(request)) {
      const response = Object.assign(new ServerResponse(request), { shouldKeepAlive: false });
      response.assignSocket(socket as Socket);
      response.once("finish", () => socket.resume().end());
      return void this.#serve(request, response, socket);
    }
    // An offer of another protocol, such as h2c, may be passed over. Only newer releases of Node ask us first.
    const headers = mapHeaders(request.rawHeaders, (name, value) => (name === "upgrade" ? undefined : value));
    socket.unshift(headOf(`${request.method} ${request.url} HTTP/${request.httpVersion}`, headers));
    this.#server.emit("connection", socket);
  }

  async #connect(request: IncomingMessage, socket: Duplex, head: Buffer): Promise<void> {
    const address = parseAddress(request.url ?? "");
    this.#admit(request, address);
    socket.unshift(head);
    await (this.#parts.bindings.covers(address) ? this.#intercept(socket, address) : this.#passOn(socket, address));
  }

  async #intercept(socket: Duplex, address: Address): Promise<void> {
    const secureContext = await this.#parts.authority.contextFor(address.host);
    socket.write(ESTABLISHED);
    await once(socket, "readable").catch(() => {});
    const first: Buffer | null = socket.read();
    if (!first) return void socket.destroy();
    const host = spellAddress(address);
    if (first[0] !== TLS_HANDSHAKE)
      throw new Refusal(`A request to ${host} was not sent: it is plain HTTP, not HTTPS.`);
    socket.unshift(first);
    const secure = new TLSSocket(socket as Socket, { isServer: true, secureContext, ALPNProtocols: ["http/1.1"] });
    const failed = (error: Error & { reason?: string }): void => {
      if (error.reason === undefined) return;
      const needs = "It has to trust the authority in SSL_CERT_FILE, and speak HTTP/1.1";
      this.#noted(new Refusal(`A client could not start TLS with ${host} (${error.reason}). ${needs}.`));
    };
    secure.on("error", failed).once("secure", () => secure.off("error", failed));
    this.#tunnels.set(secure, { ...address, isSecure: true });
    this.#server.emit("connection", secure);
  }

  async #passOn(socket: Duplex, address: Address): Promise<void> {
    const { upstream, bindings } = this.#parts;
    if (bindings.covers({ ...address, port: HTTPS_PORT }) && address.port !== HTTP_PORT)
      this.#parts.refused(
        `No value is sent to ${spellAddress(address)}: a host without a port stands for port 443 alone.`,
      );
    const server = await upstream.route.tunnel(address).catch((error: unknown) => {
      throw new Refusal(`Cannot reach ${spellAddress(address)}: ${causeOf(error)}.`, 502);
    });
    if (socket.destroyed) return void server.destroy();
    this.#track(server);
    socket.once("close", () => server.destroySoon()).write(ESTABLISHED);
    server.once("error", () => socket.destroy()).pipe(socket);
    socket.once("error", () => server.destroy());
    // Some clients send plain HTTP through a tunnel too.
    bindings.relay(socket, server, (bound) => {
      server.unpipe(socket).destroy();
      refuseOn(socket, this.#noted(misplaced(bound, "over plain HTTP")));
    });
  }
}
