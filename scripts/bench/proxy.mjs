// Requests through `run --proxy`, against the same requests sent directly. The server is our own, on loopback.
import { spawn } from "node:child_process";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { check, interleave, median, percentile, round, table, verdict } from "./figures.mjs";
import { checkout, memoryOf, secretOf } from "./rig.mjs";

const [BATCH, ROUNDS] = [300, 20];
const BULK_MIB = 1024;

/** It answers at once, so the proxy's share is as large as it can be. */
const SERVER = `
const { readFileSync } = require("fs");
const piece = require("crypto").randomBytes(2 ** 20);
const server = require("https").createServer({ key: readFileSync("key.pem"), cert: readFileSync("cert.pem") }, (request, response) => {
  if (request.headers.authorization !== ${JSON.stringify(`Bearer ${secretOf(0)}`)}) return response.writeHead(401).end();
  if (request.url === "/down") return require("stream").Readable.from(Array(${BULK_MIB}).fill(piece)).pipe(response);
  request.resume().on("end", () => response.end("ok"));
}).listen(0, "127.0.0.1", () => console.log(server.address().port));`;

/**
 * The least that a proxy of this kind can do: it ends TLS, has one exchange with a process that only echoes, and passes
 * the bytes on. It reads no HTTP, looks at no file, decrypts no value and logs nothing.
 */
const RELAY = `
const [{ readFileSync }, net, tls] = ["fs", "net", "tls"].map((name) => require(name));
if (process.send) net.createServer((socket) => socket.pipe(socket).on("close", () => process.exit())).listen("echo.sock", () => process.send(""));
else require("child_process").fork(__filename).once("message", () => {
  const echo = net.connect("echo.sock");
  const relay = tls.createServer({ key: readFileSync("key.pem"), cert: readFileSync("cert.pem") }, (client) => {
    const server = tls.connect({ host: "127.0.0.1", port: Number(process.argv[2]), servername: "localhost" }).setNoDelay();
    client.setNoDelay().on("data", (request) => echo.once("data", () => server.write(request)).write("?"));
    client.on("error", () => {}).on("close", () => server.destroy());
    server.on("data", (response) => client.write(response)).on("close", () => client.destroy());
  }).listen(0, "127.0.0.1", () => console.log(relay.address().port));
});`;

/** For each line that it reads, it prints the microseconds of a batch of requests, or the seconds of one large one. */
const CLIENT = `
const [url, Authorization] = [process.argv[2], "Bearer " + process.env.API_KEY];
const sh = (line) => require("child_process").execSync(line, { encoding: "utf8" }).trim().split("\\n");
const curl = 'curl -sSf -H "Authorization: Bearer $API_KEY" -w "%{time_total}\\\\n" ';
const OpenAI = require(${JSON.stringify(join(checkout, "node_modules/openai"))});
const openai = new OpenAI({ apiKey: process.env.API_KEY, baseURL: url, maxRetries: 0 });
const batch = (request) => async () => {
  const times = [];
  while (times.length < ${BATCH}) {
    const start = performance.now();
    if ((await request()) !== "ok") throw new Error("refused");
    times.push((performance.now() - start) * 1000);
  }
  return times;
};
const ways = {
  openai: batch(() => openai.get("/models")),
  fetch: batch(async () => (await fetch(url, { headers: { Authorization } })).text()),
  // The first request opens the connection.
  curl: () => sh(curl + "'" + url + "/[0-${BATCH}]'").slice(1).map((line) => /^ok(.*)/.exec(line)[1] * 1e6),
  download: () => Number(sh(curl + "-o /dev/null " + url + "/down")),
  upload: () => Number(sh("head -c ${BULK_MIB}M /dev/zero | " + curl + "-o /dev/null -T - " + url)),
};
require("readline").createInterface({ input: process.stdin }).on("line", async (way) => console.log(JSON.stringify(await ways[way]())));`;

/** Starts a program. The function that it gives sends it a line, and has the JSON of its next one. */
function converse(rig, program, args, cwd, env) {
  const child = spawn(program, args, { cwd, env: { ...rig.env, ...env }, stdio: ["pipe", "pipe", "inherit"] });
  rig.onClose(() => child.kill());
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const ask = async (line = "") => {
    child.stdin.write(`${line}\n`);
    const { value, done } = await lines.next();
    check(`The end of ${program}`, done, false);
    return JSON.parse(value);
  };
  return Object.assign(ask, { child });
}

export async function proxy(rig) {
  const cwd = rig.project(100);
  const certificate = "-subj /CN=localhost -addext subjectAltName=DNS:localhost -keyout key.pem -out cert.pem";
  rig.run("openssl", `req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 ${certificate}`.split(" "), { cwd });
  const server = converse(rig, process.execPath, [rig.script("server.cjs", SERVER)], cwd);
  const port = await server();
  rig.vault(["set", "API_KEY", "--hosts", `localhost:${port}`], { cwd, input: secretOf(0) });
  const trust = { NODE_EXTRA_CA_CERTS: join(cwd, "cert.pem"), CURL_CA_BUNDLE: join(cwd, "cert.pem") };
  const relay = converse(rig, process.execPath, [rig.script("relay.cjs", RELAY), port], cwd, trust);
  const command = ["--only", "API_KEY", "--", rig.script("client.cjs", CLIENT)];
  const client = (to, ...flags) =>
    converse(rig, rig.bin, ["run", ...flags, ...command, `https://localhost:${to}`], cwd, trust);
  const [direct, proxied, relayed] = [client(port), client(port, "--proxy"), client(await relay())];

  const rows = [];
  for (const way of ["openai", "fetch", "curl"]) {
    const contenders = {
      direct: () => direct(way),
      "the proxy": () => proxied(way),
      "a bare relay": () => relayed(way),
    };
    const samples = await interleave(contenders, ROUNDS);
    const base = median(samples.direct.flat());
    for (const [route, batches] of Object.entries(samples)) {
      const [usual, slow] = [median(batches.flat()), percentile(batches.flat(), 0.99)];
      const ratio = route === "the proxy" ? verdict(usual / base, 3) : (usual / base).toFixed(2);
      rows.push([`\`${way}\``, route, round(usual), round(slow), route === "direct" ? "" : ratio]);
    }
  }
  table(
    `Through the proxy, on a warm connection (${(BATCH * ROUNDS).toLocaleString("en")} requests each)`,
    ["Client", "Route", "p50 µs", "p99 µs", "Ratio of p50"],
    rows,
  );

  const bulk = [];
  for (const way of ["upload", "download"]) {
    const speeds = [await direct(way), await proxied(way)].map((seconds) => round(BULK_MIB / seconds));
    bulk.push([way, ...speeds, round(memoryOf(proxied.child.pid, "VmHWM"))]);
  }
  table("1 GiB through the proxy", ["Way", "Direct MiB/s", "Proxied MiB/s", "Proxy's peak MiB"], bulk);
  for (const { child } of [direct, proxied, relayed, relay, server]) child.kill();
}
