// Runs first in each Node process under the proxy. Node reads the proxy's variables only from 22.21 and 24.5 on, and
// even then not for an agent that a library makes for itself.
import https from "node:https";
import type { Socket } from "node:net";
import type { ConnectionOptions } from "node:tls";
import { errnoOf } from "../../base/errors.js";
import type { Address } from "../../vault/secrets/hosts.js";
import { bareHost, Route, secured } from "./route.js";

type Done = (error: unknown, socket?: Socket) => void;
type Connector = (to: { hostname: string; port: string; protocol: string; servername?: string }, done: Done) => void;
type AgentOptions = ConnectionOptions & { socketPath?: string; proxyEnv?: object };

/** Where undici, which is Node's `fetch`, keeps the agent that it uses by default. */
const DISPATCHER = Symbol.for("undici.globalDispatcher.1");

function addressOf(host: string, port: number): Address {
  return { host: host.includes(":") ? `[${bareHost(host)}]` : host, port };
}

function routeFetch(route: Route): void {
  // The look at `Response` is also what loads undici.
  if (typeof Response !== "function") return;
  const globals = globalThis as unknown as Record<symbol, object | undefined>;
  const Agent = globals[DISPATCHER]?.constructor as (new (options: { connect: Connector }) => object) | undefined;
  if (Agent?.name !== "Agent") return;
  const connect: Connector = ({ hostname, port, protocol, servername }, done) => {
    const isSecure = protocol === "https:";
    route
      .tunnel(addressOf(hostname, Number(port || (isSecure ? 443 : 80))), isSecure ? "https" : "http")
      .then<Socket>((socket) =>
        isSecure ? secured(socket, hostname, { servername, ALPNProtocols: ["http/1.1"] }) : socket,
      )
      .then((socket) => done(null, socket), done);
  };
  globals[DISPATCHER] = new Agent({ connect });
}

function routeAgents(route: Route): void {
  const agents = https.Agent.prototype as unknown as { createConnection(options: AgentOptions, done?: Done): unknown };
  const own = agents.createConnection;
  agents.createConnection = function (this: unknown, ...args) {
    const [options, done] = args;
    const address = addressOf(options.host ?? "localhost", Number(options.port ?? 443));
    const hasItsWay = options.socket ?? options.socketPath ?? options.proxyEnv;
    if (hasItsWay || typeof done !== "function" || !route.proxyFor("https", address)) return own.apply(this, args);
    route
      .tunnel(address)
      .then((socket) => secured(socket, address.host, options))
      .then((socket) => done(null, socket), done);
    return undefined;
  };
}

/** Node 22 would warn in each process that its own support, which we have turned on, is experimental. */
function dropWarning(): void {
  for (const listener of process.listeners("warning"))
    process
      .off("warning", listener)
      .on("warning", (warning) => errnoOf(warning) === "UNDICI-EHPA" || listener(warning));
}

try {
  const route = new Route(process.env);
  if (process.allowedNodeEnvironmentFlags.has("--use-env-proxy")) dropWarning();
  else routeFetch(route);
  routeAgents(route);
} catch {
  // A descendant has been given a proxy of another kind. That is no reason to keep it from starting.
}
