import { execFile } from "node:child_process";
import { request } from "node:http";
import { promisify } from "node:util";
import { describe, expect, onTestFinished, test } from "vitest";
import { VaultError } from "../../../src/base/errors.js";
import { serveLocally } from "../../../src/client/loopback/server.js";
import { lacksSecondUser, NOBODY } from "../../support/second-user.js";

async function site() {
  const heard = [];
  const server = await serveLocally({
    files: { "/": { type: "text/html", body: "<p>hello" } },
    actions: {
      echo: (body) => heard.push(body) && body,
      refuse: () => Promise.reject(new VaultError("FAILED", "No.", { reason: "changed" })),
    },
    maxBodyBytes: 100,
  });
  onTestFinished(() => server.close());
  const send = (path, { method = "POST", body = "{}", ...extra } = {}) =>
    new Promise((resolve, reject) => {
      const all = { origin: server.origin, "content-type": "application/json", ...extra };
      const headers = Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined));
      request(server.origin, { path, method, headers, agent: false }, async (response) => {
        const text = Buffer.concat(await response.toArray()).toString();
        resolve({ status: response.statusCode, headers: response.headers, text });
      })
        .on("error", reject)
        .end(method === "POST" ? body : undefined);
    });
  const enter = (address, extra) =>
    send("/enter", { body: JSON.stringify({ token: address.split("#")[1] }), ...extra });
  const admit = async () => `Bearer ${JSON.parse((await enter(server.invite())).text).credential}`;
  return { server, send, enter, admit, heard };
}

describe("a local server", () => {
  test("takes a token once, and only the latest", async () => {
    const { server, enter } = await site();
    const [replaced, address] = [server.invite(), server.invite()];
    expect(address).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/#[\w-]{43}$/);
    expect((await enter(replaced)).status).toBe(401);
    expect((await enter("no token")).status).toBe(401);
    const race = await Promise.all([enter(address), enter(address), enter(address)]);
    expect(race.map(({ status }) => status).sort()).toEqual([200, 401, 401]);
    expect(race.map(({ headers }) => headers["set-cookie"]).filter(Boolean)).toEqual([]);
  });

  test.skipIf(lacksSecondUser())("takes a request's id from its own user alone, and once", async () => {
    const { server, send } = await site();
    const body = JSON.stringify({ token: new URL(server.inviteOwner()).searchParams.get("request") });
    const post = `const [origin, body] = process.argv.slice(1), headers = { origin, "content-type": "application/json" };
      fetch(origin + "/enter", { method: "POST", headers, body }).then(({ status }) => console.log(String(status)))`;
    const statusAs = async (uid) =>
      Number(
        (await promisify(execFile)(process.execPath, ["-e", post, server.origin, body], { uid, cwd: "/" })).stdout,
      );
    expect(await statusAs(NOBODY)).toBe(403);
    expect((await send("/enter", { body: '{"token": ""}' })).status).toBe(401);
    expect([await statusAs(0), await statusAs(0)]).toEqual([200, 401]);
  });

  test("runs an action only for a credential of its own", async () => {
    const [{ server, send, admit, heard }, other] = [await site(), await site()];
    const authorization = await admit();
    for (const wrong of [undefined, "Bearer ", `Bearer ${server.invite().split("#")[1]}`, await other.admit()])
      expect((await send("/api/echo", { authorization: wrong })).status).toBe(401);
    expect(heard).toEqual([]);
    expect(await send("/api/echo", { authorization, body: "[1]" })).toMatchObject({ status: 200, text: "[1]" });
    expect(JSON.parse((await send("/api/refuse", { authorization })).text)).toEqual({
      error: { code: "FAILED", reason: "changed", message: "No." },
    });
  });

  test("refuses another Host or Origin, even with a credential, and keeps the token unspent", async () => {
    const { server, send, enter, admit, heard } = await site();
    const authorization = await admit();
    const address = server.invite();
    const { port } = new URL(address);
    const senders = [
      { host: `rebound.example:${port}` },
      { host: `localhost:${port}` },
      { origin: "https://other.example" },
      { origin: `http://127.0.0.1:${Number(port) + 1}` },
      { origin: "null" },
    ];
    for (const sender of [...senders, { origin: undefined }]) {
      expect((await send("/api/echo", { authorization, ...sender })).status).toBe(403);
      expect((await enter(address, sender)).status).toBe(403);
    }
    for (const sender of senders) expect((await send("/", { method: "GET", ...sender })).status).toBe(403);
    expect(heard).toEqual([]);
    expect((await enter(address)).status).toBe(200);
  });

  test("refuses a body that is too large or not JSON, without quoting it", async () => {
    const { send, admit, heard } = await site();
    const authorization = await admit();
    const sized = (bytes) => JSON.stringify("x".repeat(bytes - 2));
    const cases = [
      [{ body: sized(101) }, 413],
      [{ body: sized(101), "transfer-encoding": "chunked" }, 413],
      [{ "content-type": "text/plain" }, 415],
      [{ body: '{"value": hunter2}' }, 400],
      [{ body: Buffer.from([0x22, 0xff, 0x22]) }, 400],
    ];
    for (const [options, status] of cases) {
      const reply = await send("/api/echo", { authorization, ...options });
      expect(reply.status).toBe(status);
      expect(reply.text).not.toContain("hunter2");
    }
    expect(heard).toEqual([]);
    expect((await send("/api/echo", { authorization, body: sized(100) })).status).toBe(200);
  });

  test("serves only what it lists, and forbids caching, framing and outside resources on every reply", async () => {
    const { send, admit } = await site();
    const replies = await Promise.all([
      send("/", { method: "GET", origin: undefined }),
      send("/../package.json", { method: "GET" }),
      send("/api/echo", { method: "GET" }),
      send("/api/constructor", { authorization: await admit() }),
      send("/api/echo", { method: "OPTIONS" }),
    ]);
    expect(replies.map(({ status }) => status)).toEqual([200, 404, 404, 404, 405]);
    for (const { headers } of replies) {
      expect(headers).toMatchObject({ "cache-control": "no-store", "referrer-policy": "no-referrer" });
      expect(headers["content-security-policy"]).toMatch(/^default-src 'none';.*frame-ancestors 'none'/);
      expect(headers["content-security-policy"]).not.toMatch(/unsafe|\*|https?:/);
      expect(headers).not.toHaveProperty("access-control-allow-origin");
    }
  });

  test("says so when its port is taken", async () => {
    const port = Number(new URL((await site()).server.origin).port);
    await expect(serveLocally({ port, files: {}, actions: {}, maxBodyBytes: 1 })).rejects.toThrow(`${port} is in use`);
  });
});
