import { once } from "node:events";
import { createServer as createPlainServer } from "node:http";
import { createServer } from "node:https";
import { connect } from "node:net";
import { createInterface } from "node:readline";
import { expect, onTestFinished } from "vitest";
import { Authority } from "../../src/client/proxy/authority.js";
import { member } from "./team.js";

export const KEY = "sk-proj-Real/Value+0123456789abcdefXYZ";
export const PLACEHOLDER = /^sk-proj-envvault[0-9a-f]{33}$/;

/** Listens on loopback until the test ends, and gives the port. */
export async function listening(server) {
  const sockets = new Set();
  server.on("connection", (socket) => sockets.add(socket.on("error", () => {})));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return server.address().port;
}

/** Stands in for an API. `seen` has its requests. A path that is not in `routes` answers "ok", and echoes nothing. */
export async function api(authority, routes = {}, name = "localhost") {
  const seen = [];
  const handle = (request, response) => {
    const entry = { url: request.url, headers: request.headers, socket: request.socket, body: "", isWhole: false };
    seen.push(entry);
    const route = routes[request.url.replace(/\?.*/, "")];
    if (route) return route(request, response);
    request.on("data", (chunk) => (entry.body += chunk));
    request.on("end", () => {
      entry.isWhole = true;
      response.end("ok");
    });
  };
  const server = authority ? createServer(await authority.issue(name), handle) : createPlainServer(handle);
  const host = `localhost:${await listening(server)}`;
  return { server, host, url: `${authority ? "https" : "http"}://${host}`, seen, last: () => seen.at(-1).headers };
}

/** An outer proxy, which reaches loopback and nothing else. `seen` has what it was asked, with the password. */
export async function outerProxy() {
  const seen = [];
  const note = ({ method, url, headers }) =>
    seen.push(`${method} ${url} ${atob(headers["proxy-authorization"].slice(6))}`);
  const server = createPlainServer((request, response) => {
    note(request);
    response.end("from the outer proxy");
  }).on("connect", (request, socket) => {
    note(request);
    const far = connect(Number(request.url.split(":").at(-1)), "127.0.0.1", () =>
      socket.write("HTTP/1.1 200 OK\r\n\r\n"),
    );
    far
      .on("error", () => socket.destroy())
      .pipe(socket)
      .pipe(far);
  });
  return { seen, url: `http://me:p%40ss@127.0.0.1:${await listening(server)}` };
}

/** An unlocked vault whose API_KEY is for a server of the test's own, which the sandbox trusts. */
export async function boundProject(routes) {
  const [box, authority] = await Promise.all([member(), Authority.create()]);
  const server = await api(authority, routes);
  const trusted = box.write(`${box.root}/test-authority.pem`, authority.pem);
  Object.assign(box.env, { SSL_CERT_FILE: trusted, NODE_EXTRA_CA_CERTS: trusted });
  await box.ok(["init", "--recipient", box.recipient]);
  await box.ok(["unlock"]);
  await box.ok(["set", "API_KEY", "--hosts", server.host], { input: KEY });
  return { box, authority, server };
}

const SHELL =
  'while IFS= read -r line; do out=$(eval "$line" 2>&1 </dev/null); printf %s "$out" | base64 | tr -d "\\n"; echo; done';

/** Keeps a shell running under `env-vault run`. The function that it gives runs one line there, and has the output. */
export async function shellUnder(box, flags = ["--proxy"], options = {}) {
  const child = box.start(["run", ...flags, "--", "bash", "-c", SHELL], { ...options, input: null });
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const sh = async (line) => {
    child.stdin.write(`${line}\n`);
    const { value } = await lines.next();
    expect(value, child.output().stderr).toBeDefined();
    return Buffer.from(value, "base64").toString();
  };
  await sh("true");
  return Object.assign(sh, {
    child,
    stderr: () => child.output().stderr,
    /** Sends the variable `name` as a bearer token. */
    bearer: (url, name = "API_KEY", more = "") => sh(`curl -sS -H "Authorization: Bearer $${name}" ${more} ${url}`),
    end() {
      child.stdin.end();
      return child.done;
    },
  });
}
