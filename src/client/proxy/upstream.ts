import { Agent, type ClientRequest, type ClientRequestArgs, request } from "node:http";
import type { Socket } from "node:net";
import type { Target } from "./bindings.js";
import { credentialsFor, Route, secured } from "./route.js";
import { serverTrust } from "./trust.js";

/** Node's own limit is 16 KiB, which a direct connection of another client would not have. */
export const MAX_HEADER_BYTES = 256 * 1024;
/** A router may forget an idle connection without a word. This limits no request. */
const IDLE_MS = 30_000;

/** Keeps connections that `connect` makes. None is handed to a request before it is ready, and so verified. */
function poolOf(connect: (address: { host: string; port: number }) => Promise<Socket>): Agent {
  const options = { keepAlive: true, timeout: IDLE_MS, proxyEnv: null };
  const createConnection = ({ host, port }: ClientRequestArgs, done: (error: unknown, socket?: Socket) => void): void =>
    void connect({ host: host as string, port: Number(port) }).then((socket) => done(null, socket), done);
  return Object.assign(new Agent(options), { createConnection });
}

/** The proxy's connections to real servers. */
export class Upstream {
  readonly route: Route;
  readonly #plain: Agent;
  readonly #secure: Agent;

  /** `env` may name an outer proxy. */
  constructor(env: NodeJS.ProcessEnv) {
    const trust = serverTrust();
    this.route = new Route(env, trust);
    this.#plain = poolOf((address) => this.route.forRequests(address));
    this.#secure = poolOf(async (address) => secured(await this.route.tunnel(address), address.host, trust()));
  }

  /** Starts a request. `headers` are names and values by turns. */
  request(target: Target, method: string | undefined, path: string, headers: string[]): ClientRequest {
    const { host, port, isSecure } = target;
    const outer = isSecure ? undefined : this.route.proxyFor("http", target);
    return request({
      agent: isSecure ? this.#secure : this.#plain,
      host,
      port,
      method,
      path: outer ? `http://${host}:${port}${path}` : path,
      headers: (outer ? [...headers, ...Object.entries(credentialsFor(outer)).flat()] : headers) as never,
      maxHeaderSize: MAX_HEADER_BYTES,
    });
  }

  close(): void {
    this.#plain.destroy();
    this.#secure.destroy();
  }
}
