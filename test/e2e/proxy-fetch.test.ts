// CI runs this file under each supported release of Node.
import { once } from "node:events";
import { join } from "node:path";
import zlib from "node:zlib";
import { expect, test } from "vitest";
import { WebSocketServer } from "ws";
import { api, boundProject, KEY, PLACEHOLDER } from "../support/proxy.js";
import { ROOT } from "../support/sandbox.js";

const SCRIPT = `
const https = require("node:https");
const { OpenAI } = require(${JSON.stringify(join(ROOT, "node_modules/openai"))});
const WebSocket = require(${JSON.stringify(join(ROOT, "node_modules/ws"))});
const [url, other, plain] = process.argv.slice(2);
const headers = { Authorization: "Bearer " + process.env.API_KEY };
const text = async (address, options) => (await fetch(address, { headers, ...options })).text();
const viaHttps = (agent) => new Promise((resolve, reject) =>
  https.get(url + "/echo", { headers, agent }, async (reply) => resolve((await reply.toArray()).join(""))).on("error", reject));
(async () => {
  const out = { key: process.env.API_KEY, own: globalThis.own };
  out.fetched = [await text(url + "/echo"), await text(url + "/echo"), await text(url + "/packed")];
  out.agents = [await viaHttps(undefined), await viaHttps(new https.Agent({ keepAlive: false }))];
  out.other = await text(other);
  out.plain = [await text(plain, { headers: {} }), await text(plain)];
  const openai = new OpenAI({ apiKey: process.env.API_KEY, baseURL: url + "/v1", maxRetries: 0 });
  out.words = [];
  for await (const chunk of await openai.chat.completions.create({ model: "m", messages: [], stream: true })) {
    out.words.push(chunk.choices[0].delta.content);
    await text(url + "/next");
  }
  const socket = new WebSocket(url.replace("https", "wss"), { headers, agent: https.globalAgent });
  out.socket = String(await new Promise((resolve, reject) => socket.on("message", resolve).on("error", reject)));
  socket.terminate();
  console.log(JSON.stringify(out));
})();`;

test("Node's fetch, its agents, a WebSocket and the openai package with streaming go through the proxy", async () => {
  const { box, authority, server } = await boundProject({
    "/echo": ({ headers }, response) => response.end(headers.authorization),
    "/packed": ({ headers }, response) => {
      const isZstd = headers["accept-encoding"].includes("zstd");
      response.setHeader("Content-Encoding", isZstd ? "zstd" : "gzip");
      response.end((isZstd ? zlib.zstdCompressSync : zlib.gzipSync)(headers.authorization));
    },
    "/next": (_, response) => response.end(String(server.server.emit("next"))),
    // Each event waits until the client has had the one before, so a proxy that gathered them would hang.
    "/v1/chat/completions": async ({ headers }, response) => {
      response.setHeader("Content-Type", "text/event-stream");
      for (const content of ["one", headers.authorization]) {
        response.write(`data: ${JSON.stringify({ choices: [{ delta: { content } }] })}\n\n`);
        await once(server.server, "next");
      }
      response.end("data: [DONE]\n\n");
    },
  });
  new WebSocketServer({ server: server.server }).on("connection", (socket, { headers }) =>
    socket.send(`${headers.authorization} ${headers.authorization === `Bearer ${KEY}`}`),
  );
  const [other, plain] = [await api(authority), await api()];
  const env = { NODE_OPTIONS: `--require ${box.write("own.cjs", "globalThis.own = true;")}` };
  const command = [process.execPath, box.write("agent.cjs", SCRIPT), server.url, other.url, plain.url];
  const { code, stdout, stderr } = await box.run(["run", "--proxy", "--", ...command], { env });
  expect(code, stderr).toBe(0);
  const out = JSON.parse(stdout);
  const bearer = `Bearer ${out.key}`;
  expect(out).toEqual({
    key: expect.stringMatching(PLACEHOLDER),
    own: true,
    fetched: [bearer, bearer, bearer],
    agents: [bearer, bearer],
    other: "ok",
    plain: ["ok", expect.stringContaining("API_KEY was not sent over plain HTTP")],
    words: ["one", bearer],
    socket: `${bearer} true`,
  });
  expect(new Set(server.seen.map(({ headers }) => headers.authorization))).toEqual(new Set([`Bearer ${KEY}`]));
  expect(server.seen[1].socket).toBe(server.seen[0].socket);
  expect(other.last().authorization).toBe(bearer);
  expect(plain.seen).toHaveLength(1);
  expect(stderr.trim().split("\n")).toEqual([expect.stringContaining("over plain HTTP")]);
});
