// The way out: straight to a host, or through the proxy that the usual variables name.
import http from "node:http";
import { BlockList, connect, isIP, type Socket } from "node:net";
import tls, { type ConnectionOptions, type TLSSocket } from "node:tls";
import { causeOf, VaultError } from "../../base/errors.js";
import type { Address } from "../../vault/secrets/hosts.js";

const CONNECT_MS = 60_000;

/** A host as sockets take it: an IPv6 address has no brackets there. */
export function bareHost(host: string): string {
  return host.replace(/^\[(.*)\]$/, "$1");
}

function proxyIn(env: NodeJS.ProcessEnv, scheme: string): URL | undefined {
  const name = [`${scheme}_proxy`, "all_proxy"].flatMap((each) => [each, each.toUpperCase()]).find((each) => env[each]);
  if (name === undefined) return undefined;
  const text = env[name] as string;
  try {
    const url = new URL(text.includes("://") ? text : `http://${text}`);
    if (/^https?:$/.test(url.protocol)) return url;
  } catch {
    // Its message would quote the address, which may hold a password.
  }
  throw new VaultError("INVALID", `${name} is not the address of an HTTP or HTTPS proxy, so it cannot be honoured.`);
}

/** Whether an item of NO_PROXY covers `address`: a domain with all below it, an address or a range. */
function isExempt(item: string, { host, port }: Address): boolean {
  const [bare, family] = [bareHost(host), isIP(bareHost(host))];
  const [network = "", bits] = item.split("/");
  if (bits !== undefined) {
    if (!family || isIP(network) !== family || !/^\d+$/.test(bits) || Number(bits) > (family === 4 ? 32 : 128))
      return false;
    const [range, type] = [new BlockList(), family === 4 ? ("ipv4" as const) : ("ipv6" as const)];
    range.addSubnet(network, Number(bits), type);
    return range.check(bare, type);
  }
  const [, name = item, only] = (!isIP(item) && /^(.*):(\d+)$/.exec(item)) || [];
  const domain = bareHost(name).replace(/^\*?\./, "");
  const covers = item === "*" || bare === domain || (!family && bare.endsWith(`.${domain}`));
  return covers && (only === undefined || Number(only) === port);
}

/** The header with which `proxy` lets us in, if its address has a name and password. */
export function credentialsFor({ username, password }: URL): Record<string, string> {
  if (!username && !password) return {};
  const pair = `${username}:${password}`.replace(/%([0-9a-f]{2})/gi, (_, hex) =>
    String.fromCharCode(parseInt(hex, 16)),
  );
  return { "Proxy-Authorization": `Basic ${Buffer.from(pair, "latin1").toString("base64")}` };
}

/** Waits until `socket` is ready. An error after that is left to whoever uses it, and meanwhile only closes it. */
function ready<S extends Socket>(socket: S, event: string): Promise<S> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => socket.destroy(new Error("it does not answer")), CONNECT_MS).unref();
    socket.on("error", reject).once(event, () => {
      clearTimeout(timer);
      resolve(socket);
    });
  });
}

/** Starts TLS over `socket`, and resolves once the server has shown a certificate for `host`. */
export function secured(socket: Socket, host: string, options: ConnectionOptions): Promise<TLSSocket> {
  const bare = bareHost(host);
  const names = { host: bare, servername: options.servername || (isIP(bare) ? undefined : bare) };
  return ready(tls.connect({ ...options, ...names, socket }), "secureConnect");
}

function direct({ host, port }: Address): Promise<Socket> {
  return ready(connect({ host: bareHost(host), port, noDelay: true }), "connect");
}

/** What the proxy variables of an environment say. */
export class Route {
  readonly #proxies: Record<"http" | "https", URL | undefined>;
  readonly #exempt: string[];
  readonly #trust: () => ConnectionOptions;

  /** `trust` is for a proxy that itself speaks TLS. */
  constructor(env: NodeJS.ProcessEnv, trust: () => ConnectionOptions = () => ({})) {
    this.#proxies = { http: proxyIn(env, "http"), https: proxyIn(env, "https") };
    this.#exempt = (env.no_proxy || env.NO_PROXY || "")
      .toLowerCase()
      .split(/[,\s]+/)
      .filter(Boolean);
    this.#trust = trust;
  }

  proxyFor(scheme: "http" | "https", address: Address): URL | undefined {
    const proxy = this.#proxies[scheme];
    return proxy && !this.#exempt.some((item) => isExempt(item, address)) ? proxy : undefined;
  }

  /** A connection to the proxy for plain requests to `address`, or else to `address` itself. */
  forRequests(address: Address): Promise<Socket> {
    const proxy = this.proxyFor("http", address);
    return proxy ? this.#reach(proxy) : direct(address);
  }

  /** A connection whose other end is `address`. */
  async tunnel(address: Address, scheme: "http" | "https" = "https"): Promise<Socket> {
    const proxy = this.proxyFor(scheme, address);
    if (!proxy) return direct(address);
    const toProxy = await this.#reach(proxy);
    const path = `${address.host}:${address.port}`;
    const headers = { Host: path, ...credentialsFor(proxy) };
    return new Promise((resolve, reject) => {
      http
        .request({ method: "CONNECT", path, headers, createConnection: () => toProxy })
        .on("error", reject)
        .on("connect", ({ statusCode, statusMessage }, socket, head) => {
          if (head.length > 0) socket.unshift(head);
          if (statusCode === 200) return resolve(socket);
          socket.destroy();
          reject(new Error(`the proxy at ${proxy.host} answered ${statusCode} ${statusMessage}`));
        })
        .end();
    });
  }

  async #reach({ protocol, hostname, port }: URL): Promise<Socket> {
    const isSecure = protocol === "https:";
    const socket = await direct({ host: hostname, port: Number(port || (isSecure ? 443 : 80)) }).catch(
      (error: unknown) => {
        throw new Error(`the proxy that HTTPS_PROXY or its like names cannot be reached (${causeOf(error)})`);
      },
    );
    return isSecure ? secured(socket, hostname, this.#trust()) : socket;
  }
}
