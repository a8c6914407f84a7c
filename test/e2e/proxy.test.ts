// What the proxy does with requests and responses, as real clients see it.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import zlib from "node:zlib";
import { describe, expect, test } from "vitest";
import { Authority } from "../../src/client/proxy/authority.js";
import { lacks, unless } from "../support/programs.js";
import { api, boundProject, KEY, outerProxy, PLACEHOLDER, shellUnder } from "../support/proxy.js";
import { BIN, eventually, ROOT } from "../support/sandbox.js";

const PYTHON = "/usr/bin/python3";
const PACKERS = { gzip: zlib.gzipSync, deflate: zlib.deflateSync, br: zlib.brotliCompressSync, other: Buffer.from };
const hasRequests = () => spawnSync(PYTHON, ["-c", "import requests"]).status === 0;

/** Sends `bytes` a few at a time, so that any value in them is split. */
async function dribble(response, bytes) {
  for (let at = 0; at < bytes.length; at += 9) {
    response.write(bytes.subarray(at, at + 9));
    await sleep(2);
  }
  response.end();
}

const ECHOES = {
  "/echo": ({ headers: { authorization } }, response) => {
    response.writeHead(200, `Hello ${authorization}`, {
      "X-Echo": authorization,
      "Content-Length": authorization.length + 2,
    });
    response.end(`<${authorization}>`);
  },
  "/forms": (_, response) => response.end([encodeURIComponent(KEY), KEY.replace("/", "\\/"), btoa(KEY)].join(" ")),
  "/split": (_, response) => dribble(response, Buffer.from(`<${KEY}>`)),
  "/packed": ({ url }, response) => {
    const coding = url.split("?")[1];
    dribble(response.setHeader("Content-Encoding", coding), PACKERS[coding](`<${KEY}>`));
  },
  "/wait": (request, response) => request.socket.server.once("wake", () => response.end(KEY)) && response.write("<"),
  "/wake": (request, response) => response.end(String(request.socket.server.emit("wake"))),
  "/cut": (_, response) => response.writeHead(200, { "Content-Length": 99 }).write("half", () => response.destroy()),
};

describe.skipIf(lacks("curl"))("run --proxy", () => {
  test("puts the value into headers for its host alone, and takes it out of what comes back", async () => {
    const { box, authority, server } = await boundProject(ECHOES);
    const [other, plain] = [await api(authority), await api()];
    const [forged, misnamed] = [await api(await Authority.create()), await api(authority, {}, "elsewhere.test")];
    const second = await api(authority);
    const hosts = [second, plain, forged, misnamed].map(({ host }) => host).join();
    await box.ok(["set", "SECOND", "--hosts", hosts], { input: "second value" });
    await box.ok(["set", "LINES", "--hosts", server.host], { input: "one\r\nX-Other: two\r\n" });
    const sh = await shellUnder(box, ["--proxy"], {
      env: { NO_PROXY: "localhost", NODE_TLS_REJECT_UNAUTHORIZED: "0" },
    });
    const held = await sh("printenv API_KEY");
    expect(held).toMatch(PLACEHOLDER);
    expect(await sh('env; cat "$ENV_VAULT_PROXY_FILES"/*')).not.toMatch(/Real.Value|PRIVATE KEY/);
    // A stream that is open before the value is first sent may come to carry it.
    const wake = `curl -sS -H "X-Key: $API_KEY" ${server.url}/wake`;
    expect(await sh(`curl -sSN ${server.url}/wait | (head -c 1; ${wake}; cat)`)).toBe(`<true${held}`);
    server.seen.length = 0;

    expect(await sh.bearer(`${server.url}/a ${server.url}/b`, "API_KEY", '-H "X-Twice: $API_KEY,$API_KEY"')).toBe(
      "okok",
    );
    expect(server.last()).toMatchObject({ authorization: `Bearer ${KEY}`, "x-twice": `${KEY},${KEY}` });
    expect(server.last()).not.toHaveProperty("proxy-authorization");
    expect(server.seen[1].socket).toBe(server.seen[0].socket);
    expect(await sh(`curl -sS -u "me:$API_KEY" ${server.url}/echo`)).toBe(`<Basic ${btoa(`me:${held}`)}>`);
    expect(server.last().authorization).toBe(`Basic ${btoa(`me:${KEY}`)}`);

    const whole = await sh.bearer(`${server.url}/echo`, "API_KEY", "-i");
    for (const place of ["200 Hello Bearer @\r", "X-Echo: Bearer @\r", "<Bearer @>"])
      expect(whole).toContain(place.replace("@", held));
    // These carry no placeholder: the server has kept the value from an earlier request.
    expect(await sh(`curl -sS ${server.url}/forms`)).toBe([held, held, held].join(" "));
    for (const path of ["split", "packed?gzip", "packed?deflate", "packed?br"])
      expect(await sh(`curl -sS --compressed '${server.url}/${path}'`), path).toBe(`<${held}>`);
    expect(await sh(`curl -sS '${server.url}/packed?gzip' | gunzip`)).toBe(`<${held}>`);
    expect(await sh(`curl -sS '${server.url}/packed?other'`)).toContain("was withheld");
    expect(await sh(`curl -s ${server.url}/cut; echo " $?"`)).not.toMatch(/ 0$/);

    // Another port of the same host is tunnelled: the client sees the server's own certificate.
    expect(await sh.bearer(other.url, "API_KEY", `--cacert ${box.env.SSL_CERT_FILE}`)).toBe("ok");
    expect(other.last().authorization).toBe(`Bearer ${held}`);
    expect(await sh(`curl -sS --cacert ${box.env.SSL_CERT_FILE} ${server.url}`)).toContain("certificate");
    expect(await sh(`curl -sS --http2 -d body ${plain.url}`)).toBe("ok");
    expect(plain.seen.pop()).toMatchObject({ body: "body", url: "/" });

    server.seen.length = 0;
    const refusals = [
      [sh.bearer, [second.url], `API_KEY may not be sent to ${second.host}: its hosts are ${server.host}.`],
      [sh.bearer, [plain.url, "SECOND"], "SECOND was not sent over plain HTTP"],
      [sh.bearer, [plain.url, "SECOND", "--proxytunnel"], "it is plain HTTP"],
      [sh.bearer, [server.url, "API_KEY", `-H 'Host: ${other.host}'`], "its Host header names something else"],
      [sh.bearer, [server.url, "API_KEY", `--request-target ${other.url}/`], "a URL in place of a path"],
      [sh.bearer, [`"${server.url}/?key=$API_KEY"`], "API_KEY was not sent in a URL"],
      [sh.bearer, [server.url, "API_KEY", '-d "key=$API_KEY"'], "API_KEY was not sent in the body"],
      [sh.bearer, [server.url, "API_KEY", '-H "$API_KEY: 1"'], "as the name of a header"],
      [sh.bearer, [server.url, "{API_KEY#sk-}"], "only a part of its placeholder"],
      [sh.bearer, [server.url, "LINES"], "has a line end"],
      [sh.bearer, [forged.url, "SECOND"], "unable to verify"],
      [sh.bearer, [misnamed.url, "SECOND"], "does not match certificate"],
    ];
    for (const [send, args, message] of refusals) {
      expect.soft(await send(...args)).toContain(message);
      await eventually(() => expect(sh.stderr()).toContain(message), 5000);
    }
    expect([server, second, plain, forged, misnamed].flatMap(({ seen }) => seen)).toEqual([]);
    const late = `(head -c 3000000 /dev/zero; echo "$API_KEY") | curl -sS -T - ${server.url}`;
    expect(await sh(late)).toContain("was not sent in the body");
    expect(server.seen.filter(({ isWhole, body }) => isWhole || body.includes(held))).toEqual([]);

    const [address, files] = [new URL(await sh("printenv HTTPS_PROXY")), await sh("printenv ENV_VAULT_PROXY_FILES")];
    expect(address.hostname).toBe("127.0.0.1");
    for (const user of ["", "run:wrong@"])
      expect(await sh.bearer(server.url, "API_KEY", `-x http://${user}${address.host}`)).toContain("407");
    const { code, stderr } = await sh.end();
    expect([code, stderr.includes(KEY), existsSync(files)]).toEqual([0, false, false]);
    await expect(once(connect(address.port, "127.0.0.1"), "connect")).rejects.toThrow("ECONNREFUSED");
  });

  test("honours an outer proxy and its exceptions, and under --proxy-strict refuses other hosts", async () => {
    const { box, authority, server } = await boundProject();
    const [other, exempt, plain, outer] = [await api(authority), await api(authority), await api(), await outerProxy()];
    const env = { HTTPS_PROXY: outer.url, http_proxy: outer.url, NO_PROXY: exempt.host };
    const [sh, strict] = await Promise.all([
      shellUnder(box, ["--proxy"], { env }),
      shellUnder(box, ["--proxy-strict"]),
    ]);
    expect(await sh.bearer(`${server.url} ${other.url} ${exempt.url}`)).toBe("okokok");
    expect(await sh(`curl -sS ${plain.url}/a`)).toBe("from the outer proxy");
    const asked = [`CONNECT ${server.host}`, `CONNECT ${other.host}`, `GET ${plain.url}/a`];
    expect(outer.seen).toEqual(asked.map((line) => `${line} me:p@ss`));
    expect(server.last().authorization).toBe(`Bearer ${KEY}`);

    expect(await strict.bearer(server.url)).toBe("ok");
    expect(await strict(`curl -sS ${other.url}`)).toContain("403");
    expect(await strict(`curl -sS ${plain.url}`)).toContain(`--proxy-strict refused ${plain.host}`);
    expect([other.seen.length, plain.seen.length]).toEqual([1, 0]);
    // One run's placeholder means nothing to another.
    const foreign = await sh("printenv API_KEY");
    await strict(`curl -sS -H "Authorization: ${foreign}" ${server.url}`);
    expect(server.last().authorization).toBe(foreign);
  });

  test("passes on an upload and a download that the other side is slow to take, without gathering them", async () => {
    const [piece, pieces] = [Buffer.alloc(2 ** 20, "sk-proj-Real "), 96];
    const digest = Array(pieces)
      .fill(piece)
      .reduce((hash, each) => hash.update(each), createHash("sha1"))
      .digest("hex");
    let [sent, upload, early] = [0, undefined, undefined];
    const sum = async (request) =>
      (await request.reduce((hash, each) => hash.update(each), createHash("sha1"))).digest("hex");
    const { box, server } = await boundProject({
      "/up": (request, response) => (upload = async () => response.end(await sum(request))),
      "/early": (request, response) => {
        early = request.toArray();
        response.end("ok");
      },
      "/down": (_, response) => {
        const source = Readable.from(Array(pieces).fill(piece), { highWaterMark: 1 });
        source.on("data", () => sent++).pipe(response);
      },
    });
    const sh = await shellUnder(box);
    const got = sh(
      `curl -sS -H "X-Key: $API_KEY" ${server.url}/down | (until [ -e go ]; do sleep 0.1; done; tee big | sha1sum)`,
    );
    await eventually(() => expect(sent).toBeGreaterThan(0));
    await sleep(1000);
    expect(sent).toBeLessThan(pieces / 2);
    box.write("go", "");
    expect(await got).toContain(digest);

    const put = sh(`(cat big; touch read) | curl -sS -H "X-Key: $API_KEY" -T - ${server.url}/up`);
    await eventually(() => expect(upload).toBeDefined());
    await sleep(1000);
    expect(existsSync(join(box.dir, "read"))).toBe(false);
    await upload();
    expect(await put).toBe(digest);

    const slowly = `const r = require("https").request("${server.url}/early", { method: "PUT" }, (a) => a.resume().on("end", () => setTimeout(() => r.end("two"), 100))); r.write("one")`;
    await sh(`node -e '${slowly}'`);
    expect((await early).join("")).toBe("onetwo");
  });

  test.skipIf(lacks("git") || unless(hasRequests(), "Python's requests is not installed"))(
    "serves git, through a reference in a URL, and Python's requests",
    async () => {
      const { box, server } = await boundProject(ECHOES);
      await box.git("init", "-q");
      await box.commit();
      await box.git("update-server-info");
      const repository = join(box.dir, ".git");
      const [serve] = server.server.listeners("request");
      server.server.off("request", serve).on("request", (request, response) => {
        const [, file] = /^\/repo\/([^?]*)/.exec(request.url) ?? [];
        if (!file) return serve(request, response);
        if (request.headers.authorization !== `Basic ${btoa(`me:${KEY}`)}`)
          return response.writeHead(401, { "WWW-Authenticate": 'Basic realm="git"' }).end();
        if (!existsSync(join(repository, file))) return response.writeHead(404).end();
        response.end(readFileSync(join(repository, file)));
      });
      await box.ok(["set", "REMOTE", "--expand", `https://me:\${API_KEY|url}@${server.host}/repo`]);
      await box.ok(["set", "COOKIE", "--expand", "key=${API_KEY|url}"]);
      const sh = await shellUnder(box);
      expect(await sh('git clone -q "$REMOTE" ../clone')).toBe("");
      expect(readdirSync(join(box.root, "clone"))).toContain(".env.vault");
      expect(box.read("../clone/.git/config")).toContain("me:sk-proj-envvault");

      const script = `import os, requests
session = requests.Session()
session.headers.update({"Authorization": os.environ["API_KEY"], "Cookie": os.environ["COOKIE"]})
for path in "echo", "packed?gzip": print(session.get("${server.url}/" + path).text)`;
      const held = await sh("printenv API_KEY");
      expect(await sh(`${PYTHON} ${box.write("client.py", script)}`)).toBe(`<${held}>\n<${held}>`);
      expect(server.last()).toMatchObject({ authorization: KEY, cookie: `key=${encodeURIComponent(KEY)}` });
    },
  );

  test.skipIf(lacks("bwrap"))("the manual's sandbox hides the daemon and the keys, and keeps the proxy", async () => {
    const recipe = readFileSync(join(ROOT, "examples/sandbox.sh"), "utf8");
    expect(readFileSync(join(ROOT, "docs/proxy.md"), "utf8")).toContain(recipe.slice(recipe.indexOf("case ")));
    const { box, server } = await boundProject();
    const sh = await shellUnder(box);
    expect(await sh(`'${process.execPath}' '${BIN}' get API_KEY`)).toBe(KEY);
    const paths = [box.socket, box.identity, box.state, `/proc/${await box.daemonPid()}`, `/proc/${sh.child.pid}`];
    const look = `sh -c 'for path in ${paths.join(" ")}; do test -e $path && echo $path; done'`;
    const sandboxed = `sh '${join(ROOT, "examples/sandbox.sh")}'`;
    expect(await sh(`cd; ${sandboxed} true`)).toContain("holds your keys");
    expect(await sh(look)).toBe(paths.join("\n"));
    expect(await sh(`${sandboxed} ${look}`)).toBe("");
    expect(await sh(`${sandboxed} curl -sS -H "X-Key: $API_KEY" ${server.url}`)).toBe("ok");
    expect(server.last()["x-key"]).toBe(KEY);
  });
});
