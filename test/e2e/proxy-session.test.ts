// What a command under the proxy is given, and how the proxy follows the vault and its session.
import { once } from "node:events";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { WebSocketServer } from "ws";
import { connectAgent } from "../support/mcp.js";
import { lacks } from "../support/programs.js";
import { api, boundProject, KEY, PLACEHOLDER, shellUnder } from "../support/proxy.js";
import { stockClient, toWire } from "../support/rpc.js";
import { eventually, ROOT } from "../support/sandbox.js";

/** Stores secrets in one request. A value with `${` is a reference. */
async function store(box, secrets) {
  const { call } = await stockClient(box.socket);
  const write = ([name, [value, marks]]) => ({ name, value: toWire(value), expand: value.includes("${"), ...marks });
  await call("setMany", { vault: box.vault, secrets: Object.entries(secrets).map(write) });
  return call;
}

async function environment(box, flags, options) {
  const { code, stdout, stderr } = await box.run(["run", "--proxy", ...flags, "--", "env", "-0"], options);
  expect(code, stderr).toBe(0);
  return { env: Object.fromEntries(stdout.split("\0").map((pair) => pair.split(/=(.*)/s))), stderr };
}

describe.skipIf(lacks("curl"))("run --proxy", () => {
  test("gives placeholders and settings, and leaves other secrets out unless they are asked for", async () => {
    const { box, server } = await boundProject();
    await store(box, {
      PASSWORD: ["plain password"],
      PORT: ["3000", { secret: false }],
      HEADER: ["Bearer ${API_KEY} ${PORT}"],
      MIXED: ["${API_KEY} ${PASSWORD}"],
      SHOWN: ["${PASSWORD}", { secret: false }],
      OWN: ["x ${PASSWORD}", { hosts: [server.host] }],
      APART: ["kept apart", { hosts: [server.host], env: false }],
    });
    const inherited = { env: { PASSWORD: "plain password", API_KEY: KEY } };
    const { env, stderr } = await environment(box, [], inherited);
    expect(env).toMatchObject({ PORT: "3000", HEADER: `Bearer ${env.API_KEY} 3000` });
    expect([env.API_KEY, env.OWN]).toEqual([expect.stringMatching(PLACEHOLDER), expect.stringMatching(/^envvault/)]);
    expect(JSON.stringify(env)).not.toMatch(/plain password|Real.Value|APART|MIXED/);
    expect(stderr).toContain("Left out, having no hosts: MIXED, PASSWORD, SHOWN.");
    expect(stderr).toContain("Not inherited, since the vault has secrets so named: PASSWORD.");

    const asked = (await environment(box, ["--only", "MIX*,APART", "--prefix", "A_"], inherited)).env;
    expect(asked.A_MIXED).toMatch(/^sk-proj-envvault\w+ plain password$/);
    expect([asked.A_APART.slice(0, 8), asked.API_KEY]).toEqual(["envvault", undefined]);
    expect(asked.A_MIXED).not.toContain(env.API_KEY);
    expect(await box.run(["run", "--proxy", "--no-override", "true"], inherited)).toMatchObject({ code: 2 });

    box.write(".env.example", "# @type=string(minLength=100)\nAPI_KEY=\n");
    const flags = ["--proxy", "--redact", "--check", "--as-file", "OWN", "--mount", "served"];
    const script = 'cat "$OWN" served; env-vault get API_KEY';
    const combined = await box.run(["run", ...flags, "--", "sh", "-c", script]);
    expect(combined.stdout, combined.stderr).toMatch(/^envvault\w+API_KEY=.?sk-proj-envvault.*\[redacted:API_KEY\]$/s);
    expect(combined.stderr).toContain("--check has not seen the value of API_KEY");
  });

  test("asks at each request, so that a new value, fewer hosts and a lock count at once", async () => {
    const { box, authority, server } = await boundProject();
    const second = await api(authority);
    const call = await store(box, {
      WIDER: ["w ${API_KEY}", { hosts: [server.host, second.host] }],
      OTHER: ["other value", { hosts: [second.host] }],
    });
    const change = (fields) => call("set", { vault: box.vault, name: "API_KEY", ...fields });
    // With an identity at hand, any other command would unlock the vault again.
    const sh = await shellUnder(box, ["--proxy"], { env: { ENV_VAULT_IDENTITY: box.key } });
    const sent = async (...args) => ((await sh.bearer(...args)) === "ok" ? server.last().authorization : "refused");
    expect(await sent(server.url, "WIDER")).toBe(`Bearer w ${KEY}`);
    expect(await sh.bearer(second.url, "WIDER")).toContain("it draws on API_KEY, whose hosts are");
    await change({ value: toWire("second value") });
    expect(await sent(server.url)).toBe("Bearer second value");
    await change({ hosts: [second.host] });
    expect(await sh.bearer(server.url)).toContain("may not be sent");
    expect(await sh.bearer(second.url)).toContain("not among its hosts when this run began");
    await change({ hosts: [] });
    expect(await sh.bearer(server.url)).toContain("it has no hosts");
    await change({ hosts: [server.host], expires: "2020-01-01T00:00:00.000Z" });
    expect(await sh.bearer(server.url)).toContain("expired");
    await change({ expires: null });
    await call("rename", { vault: box.vault, from: "API_KEY", to: "MOVED" });
    expect(await sh.bearer(server.url)).toContain("API_KEY is not in");
    await call("rename", { vault: box.vault, from: "MOVED", to: "API_KEY" });
    expect(second.seen).toEqual([]);

    const sockets = new WebSocketServer({ server: server.server });
    const options = "{ headers: { key: process.env.API_KEY }, agent: https.globalAgent }";
    const open = `new (require("${join(ROOT, "node_modules/ws")}"))("wss://${server.host}", ${options})`;
    const closed = sh(`node -e '${open}.on("close", () => console.log("closed"))'`);
    await once(sockets, "connection");
    await box.ok(["lock"]);
    expect(await closed).toBe("closed");
    expect(await sh.bearer(server.url)).toMatch(/API_KEY was not sent\. .* is locked\. Run `env-vault unlock`/);
    await box.ok(["unlock"]);
    expect(await sent(server.url)).toBe("Bearer second value");

    const timeLeft = async () => (await call("status", { vault: box.vault })).timeLeftMs;
    const before = await timeLeft();
    await eventually(async () => expect(await timeLeft()).toBeLessThan(before - 1500));
    const idle = await timeLeft();
    await sent(server.url);
    expect(await timeLeft()).toBeGreaterThan(idle);

    const uses = (await box.json(["audit"])).filter(
      ({ detail, names }) => /^for l/.test(detail) && names[0] === "API_KEY",
    );
    const hostsOf = (wanted) => uses.flatMap(({ outcome, detail }) => (outcome === wanted ? detail.slice(4) : []));
    expect(hostsOf("ok")).toEqual([server, second, server, server, server].map(({ host }) => host));
    expect([hostsOf("denied")[0], hostsOf("locked")]).toEqual([server.host, [server.host]]);
    expect(new Set(uses.map(({ client }) => client))).toEqual(new Set(["env-vault run bash"]));
  });

  test("an override keeps the hosts of what it hides, in a local layer, side by side and through a grant", async () => {
    const { box, server } = await boundProject();
    await store(box, { HEADER: ["Bearer ${API_KEY}"], PASSWORD: ["plain password"] });
    const mine = await box.run(["set", "API_KEY", "--local"], { input: "my own value" });
    expect(mine.stderr).toContain(`API_KEY is still for ${server.host}`);
    await box.ok(["init", "-f", "side.vault", "--recipient", box.recipient]);
    await box.as(["set", "API_KEY", "-f", "side.vault"], { input: "side value" });
    const grant = async (only) => ({ ENV_VAULT_SOCK: (await box.ok(["grant", "--only", only])).trim() });
    const ways = [
      [[], {}, "my own value"],
      [["-f", ".env.vault", "-f", "side.vault"], { ENV_VAULT_IDENTITY: box.key }, "side value"],
      [[], await grant("*"), "my own value"],
    ];
    const script = `env; curl -sS -H "Authorization: $HEADER" ${server.url}`;
    for (const [flags, env, value] of ways) {
      const output = await box.ok(["run", "--proxy", ...flags, "--", "sh", "-c", script], { env });
      expect(output).not.toMatch(/own value|side value|plain password/);
      expect(server.seen.pop().headers.authorization).toBe(`Bearer ${value}`);
    }
    const partial = await box.run(["run", "--proxy", "true"], { env: await grant("HEADER") });
    expect(partial).toMatchObject({ code: 5, stderr: expect.stringContaining("Ask for a grant of both") });
  });

  test("works with no daemon from an identity in the environment, which the command does not get", async () => {
    const { box, server } = await boundProject();
    await box.ok(["daemon", "stop"]);
    const script = `env; curl -sS -H "X-Key: $API_KEY" ${server.url}; exit 7`;
    const env = { ENV_VAULT_IDENTITY: box.key };
    const { code, stdout } = await box.run(["run", "--proxy", "--", "sh", "-c", script], { env });
    expect([code, stdout.includes(box.key), server.last()["x-key"]]).toEqual([7, false, KEY]);
    expect((await box.run(["daemon", "status"])).code).toBe(3);
  });

  test("under --watch, new hosts restart the command and a new value does not", async () => {
    const { box, server } = await boundProject();
    const call = await store(box, { PORT: ["1", { secret: false }] });
    const run = box.start([
      "run",
      "--proxy",
      "--watch",
      "--",
      "sh",
      "-c",
      `curl -sS -H "X-Key: $API_KEY" ${server.url}; sleep 99`,
    ]);
    const keys = (all) => eventually(() => expect(server.seen.map(({ headers }) => headers["x-key"])).toEqual(all));
    await keys([KEY]);
    await store(box, { API_KEY: ["sk-proj-second"], PORT: ["2"] });
    await keys([KEY, "sk-proj-second"]);
    await call("set", { vault: box.vault, name: "API_KEY", hosts: [server.host, "localhost"] });
    await keys([KEY, "sk-proj-second", "sk-proj-second"]);
    expect(run.output().stderr.match(/\w+ changed/g)).toEqual(["PORT changed", "API_KEY changed"]);
  });

  test("--confirm asks once for a run, again after a lock, and before any change of hosts", async () => {
    const { box, server } = await boundProject();
    box.write("asked", "");
    const ask = box.write("ask", `#!/bin/sh\ncd '${box.dir}'\necho "$1" >> asked\nsleep 0.2\n! test -e no\n`, 0o755);
    const unlock = () => box.ok(["unlock", "--confirm"], { env: { ENV_VAULT_ASKPASS: ask } });
    const asked = () => box.read("asked").split("\n").slice(0, -1);
    await unlock();
    const sh = await shellUnder(box);
    const three = () =>
      sh.bearer(`'${server.url}/[1-3]'`, "API_KEY", "--parallel --parallel-immediate --no-progress-meter");
    expect(await three()).toBe("okokok");
    expect(asked()).toEqual([expect.stringContaining(`for the rest of this run to send API_KEY to ${server.host}?`)]);
    await box.ok(["lock"]);
    await unlock();
    expect([await three(), asked().length]).toEqual(["okokok", 2]);

    box.write("no", "");
    expect(await sh("env-vault get API_KEY")).toContain("not confirmed");
    for (const flags of [
      ["--keep-value", "--hosts", "a.test"],
      ["--hosts", "b.test"],
      ["--keep-value", "--no-hosts"],
    ])
      expect((await box.run(["set", "API_KEY", ...flags], { input: "x" })).code).toBe(5);
    expect(
      asked()
        .slice(3)
        .map((question) => / to (.*) in /.exec(question)[1]),
    ).toEqual(["let API_KEY be sent to a.test", "let API_KEY be sent to b.test", "take the hosts from API_KEY"]);
    expect(await three()).toBe("okokok");
  });

  test("MCP's run uses the proxy by itself, and no tool gives the value or changes the hosts", async () => {
    const { box, server } = await boundProject();
    await store(box, { HEADER: ["Bearer ${API_KEY|url}"], PASSWORD: ["plain password"] });
    const agent = await connectAgent(box, ["--allow-run", "--allow-read", "--allow-write"]);
    const run = (script, secrets) => agent.ok("run", { command: ["sh", "-c", script], secrets });
    const script = `echo "$API_KEY" | tr a-z A-Z; curl -sS -H "X-Key: $API_KEY" ${server.url}; curl -so /dev/null -d "$API_KEY" ${server.url}`;
    expect(await run(script, ["API_KEY", "PASSWORD"])).toMatchObject({
      stdout: expect.stringMatching(/^SK-PROJ-ENVVAULT\w+\nok$/),
      proxied: ["API_KEY"],
      proxy_refused: [expect.stringContaining("in the body")],
    });
    expect(server.last()["x-key"]).toBe(KEY);
    expect((await run("env-vault get API_KEY", ["HEADER"])).stdout).toBe("[redacted:API_KEY]");
    expect((await run('echo "$PASSWORD$HTTPS_PROXY"', ["PASSWORD"])).stdout).toBe("[redacted:PASSWORD]\n");
    expect(await agent.refused("get_secret", { name: "API_KEY" })).toContain("API_KEY has hosts");
    expect(await agent.refused("get_secret", { name: "HEADER" })).toContain("draws on a secret with hosts (API_KEY)");
    expect(await agent.refused("set_secret", { name: "API_KEY", value: "x", hosts: ["a.test"] })).toContain("hosts");
    await agent.ok("set_secret", { name: "API_KEY", value: "the agent's" });
    expect((await agent.ok("list", { pattern: "API_KEY" })).secrets[0].hosts).toEqual([server.host]);
    expect(JSON.stringify(agent.messages)).not.toContain("0123456789abcdefXYZ");
  });
});
