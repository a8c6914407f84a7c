// Requests through `run --proxy`, against the same requests sent directly. The server is our own, on loopback.
import { spawn } from "node:child_process";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { check, interleave, median, percentile, round, table, verdict } from "./figures.mjs";
import { memoryOf, secretOf } from "./rig.mjs";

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

/** For each line that it reads, it prints the microseconds of a batch of requests, or the seconds of one large one. */
const CLIENT = `
const [url, Authorization] = [process.argv[2], "Bearer " + process.env.API_KEY];
const sh = (line) => require("child_process").execSync(line, { encoding: "utf8" }).trim().split("\\n");
const curl = 'curl -sSf -H "Authorization: Bearer $API_KEY" -w "%{time_total}\\\\n" ';
const ways = {
  async fetch() {
    const times = [];
    while (times.length < ${BATCH}) {
      const start = performance.now();
      if ((await (await fetch(url, { headers: { Authorization } })).text()) !== "ok") throw new Error("refused");
      times.push((performance.now() - start) * 1000);
    }
    return times;
  },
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
  const host = `localhost:${await server()}`;
  rig.vault(["set", "API_KEY", "--hosts", host], { cwd, input: secretOf(0) });
  const trust = { NODE_EXTRA_CA_CERTS: join(cwd, "cert.pem"), CURL_CA_BUNDLE: join(cwd, "cert.pem") };
  const command = ["--only", "API_KEY", "--", rig.script("client.cjs", CLIENT), `https://${host}`];
  const [direct, proxied] = [[], ["--proxy"]].map((flags) =>
    converse(rig, rig.bin, ["run", ...flags, ...command], cwd, trust),
  );

  const rows = [];
  for (const way of ["fetch", "curl"]) {
    const samples = await interleave({ direct: () => direct(way), proxied: () => proxied(way) }, ROUNDS);
    const [base, ours] = [samples.direct.flat(), samples.proxied.flat()];
    const cells = (times) => [round(median(times)), round(percentile(times, 0.99))];
    rows.push([
      `\`${way}\``,
      ...cells(base),
      ...cells(ours),
      round(median(ours) - median(base)),
      verdict(median(ours) / median(base), 3),
    ]);
  }
  table(
    `Through the proxy, on a warm connection (${(BATCH * ROUNDS).toLocaleString("en")} requests each)`,
    ["Client", "Direct p50 µs", "p99", "Proxied p50 µs", "p99", "Added µs", "Ratio of p50"],
    rows,
  );

  const bulk = [];
  for (const way of ["upload", "download"]) {
    const speeds = [await direct(way), await proxied(way)].map((seconds) => round(BULK_MIB / seconds));
    bulk.push([way, ...speeds, round(memoryOf(proxied.child.pid, "VmHWM"))]);
  }
  table("1 GiB through the proxy", ["Way", "Direct MiB/s", "Proxied MiB/s", "Proxy's peak MiB"], bulk);
  for (const { child } of [direct, proxied, server]) child.kill();
}
