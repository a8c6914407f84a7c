import { rmSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { connectAgent, scriptedAskpass, toolUses } from "../support/mcp.js";
import { eventually, PASSPHRASE, sandbox, WITH_PASSPHRASE } from "../support/sandbox.js";

const names = async (agent) => (await agent.client.listTools()).tools.map(({ name }) => name).sort();

function forms(value) {
  const bytes = Buffer.from(value);
  const encoded = ["base64", "base64url", "hex"].map((encoding) => bytes.toString(encoding).replace(/=+$/, ""));
  return [value, ...encoded, encodeURIComponent(value), JSON.stringify(value).slice(1, -1)];
}

describe("env-vault mcp", () => {
  test.each([
    ["2025-11-25", false],
    ["2026-07-28", true],
  ])("every default tool and run leave no value in the transcript, on protocol %s", async (_, modern) => {
    const [stored, typed] = ['sk/live "quoted" & ünï\\code?>>', "typed-by-the-person-7731"];
    const box = await sandbox().init({ API_KEY: stored });
    const askpass = scriptedAskpass(box);
    askpass.answer(PASSPHRASE, typed);
    const agent = await connectAgent(box, ["--allow-run"], { env: askpass.env, modern });
    const script = `for (const name of ["API_KEY", "TYPED", "MADE"]) {
      const value = process.env[name], bytes = Buffer.from(value);
      console.log(value, bytes.toString("base64"), bytes.toString("hex"));
      console.error(encodeURIComponent(value), JSON.stringify(value));
    }`;

    expect(await agent.ok("status")).toEqual({ vault: box.vault, locked: true });
    expect(await agent.ok("list")).toEqual({ secrets: [{ name: "API_KEY" }] });
    expect(await agent.ok("unlock")).toEqual({ outcome: "unlocked" });
    expect(await agent.ok("request_secret", { name: "TYPED", reason: "To deploy" })).toEqual({
      name: "TYPED",
      outcome: "stored",
    });
    expect(await agent.ok("generate_secret", { name: "MADE" })).toEqual({ name: "MADE" });
    const ran = await agent.ok("run", { command: ["node", "-e", script], secrets: ["*"] });
    const made = await box.ok(["get", "MADE"]);
    expect(await box.ok(["get", "TYPED"])).toMatch(new RegExp(`^${typed}\n?$`));
    expect(await agent.ok("lock")).toEqual({ outcome: "locked" });

    const masks = ["API_KEY", "TYPED", "MADE"].map((name) => `[redacted:${name}]`);
    expect(ran).toEqual({
      exit_code: 0,
      stdout: masks.map((mask) => `${mask} ${mask} ${mask}\n`).join(""),
      stderr: masks.map((mask) => `${mask} "${mask}"\n`).join(""),
    });
    expect(made.trim()).toMatch(/^[A-Za-z0-9]{32}$/);
    expect((await box.run(["status"])).code).toBe(3);
    const transcript = JSON.stringify(agent.messages) + agent.stderr() + JSON.stringify(await box.json(["audit"]));
    expect(transcript).toContain(masks[0]);
    for (const form of [stored, typed, made.trim(), PASSPHRASE].flatMap(forms)) {
      expect(transcript).not.toContain(JSON.stringify(form).slice(1, -1));
    }
    expect(await toolUses(box)).toEqual([
      "status ok",
      "list ok",
      "unlock ok",
      "request_secret ok TYPED",
      "generate_secret ok MADE",
      "run node ok *",
      "lock ok",
    ]);
    expect(agent.faults).toEqual([]);
  });

  test("offers each further tool only with its flag, and says which tools read or destroy", async () => {
    const box = sandbox();
    const plain = await connectAgent(box);
    const base = ["generate_secret", "list", "lock", "request_secret", "status", "unlock"];
    expect(await names(plain)).toEqual(base);
    const extras = { run: "--allow-run", get_secret: "--allow-read", set_secret: "--allow-write" };
    for (const [tool, flag] of Object.entries(extras)) {
      await expect(plain.call(tool)).rejects.toThrow(flag);
      expect(await names(await connectAgent(box, [flag]))).toEqual([...base, tool].sort());
    }
    expect(await toolUses(box)).toEqual(["run denied", "get_secret denied", "set_secret denied"]);

    const { tools } = await (await connectAgent(box, Object.values(extras))).client.listTools();
    const having = (hint) => tools.filter(({ annotations }) => annotations[hint] !== false).map(({ name }) => name);
    expect(having("readOnlyHint")).toEqual(["status", "list", "get_secret"]);
    expect(having("destructiveHint")).toEqual(["set_secret", "run"]);
    expect(having("openWorldHint")).toEqual(["run"]);
    expect(tools.flatMap(({ inputSchema }) => Object.keys(inputSchema.properties)).join()).not.toMatch(/pass/);
  });

  test("--only bounds every tool, and no answer betrays a name outside it", async () => {
    const box = await sandbox().unlocked({ APP_KEY: "app-value", APX_TOKEN: "hidden-value", HIDDEN: "hidden-too" });
    const agent = await connectAgent(box, ["--only", "APP_*", "--allow-run", "--allow-read", "--allow-write"]);

    expect(await agent.ok("list")).toEqual({ secrets: [{ name: "APP_KEY" }] });
    expect(await agent.ok("list", { pattern: "H*" })).toEqual({ secrets: [] });
    expect(await agent.ok("status")).toMatchObject({ locked: false, only: ["APP_*"] });
    const { stdout } = await agent.ok("run", { command: ["env"], secrets: ["*"] });
    expect(stdout).toContain("APP_KEY=[redacted:APP_KEY]");
    expect(await agent.refused("get_secret", { name: "APP_KEX" })).toContain("Did you mean APP_KEY?");
    expect(await agent.refused("get_secret", { name: "APP_TOKEN" })).toContain("has no APP_TOKEN");
    expect(await agent.refused("run", { command: ["env"], secrets: ["APP_TOKEN"] })).toContain("request_secret");
    expect(JSON.stringify(agent.messages)).not.toMatch(/APX|hidden/i);

    const uses = (name) => [
      ["get_secret", { name }],
      ["set_secret", { name, value: "other" }],
      ["generate_secret", { name }],
      ["request_secret", { name, reason: "Because" }],
      ["run", { command: ["env"], secrets: [name] }],
    ];
    for (const [index, [tool, input]] of uses("HIDDEN").entries()) {
      const refusal = await agent.refused(tool, input);
      expect(refusal).toContain("--only");
      expect(await agent.refused(...uses("ABSENT")[index])).toBe(refusal.replace("HIDDEN", "ABSENT"));
    }
    expect((await toolUses(box)).filter((use) => use.endsWith("denied HIDDEN"))).toHaveLength(5);
    expect((await box.ok(["get", "HIDDEN"])).trim()).toBe("hidden-too");
  });

  test("stores and returns exact values, never generates over one, and explains bad arguments", async () => {
    const box = await sandbox().unlocked();
    await box.ok(["set", "BINARY", "--raw"], { input: Buffer.from([0xff, 0, 1]) });
    const agent = await connectAgent(box, ["--allow-read", "--allow-write"]);
    const value = " two\r\nlines $HOME \n";

    await agent.ok("set_secret", { name: "__proto__", value, note: "A note", ttl: "1d" });
    expect(await agent.refused("generate_secret", { name: "__proto__" })).toContain("already exists");
    expect(await agent.ok("get_secret", { name: "__proto__" })).toEqual({ name: "__proto__", value });
    expect(await agent.ok("get_secret", { name: "BINARY" })).toEqual({ name: "BINARY", base64: "/wAB" });
    const [listed] = (await agent.ok("list", { pattern: "_*" })).secrets;
    expect(listed).toEqual({ name: "__proto__", note: "A note", expires: expect.stringMatching(/^\d{4}-.*Z$/) });
    await agent.ok("generate_secret", { name: "HEX", length: 12, charset: "hex" });
    expect((await agent.ok("get_secret", { name: "HEX" })).value).toMatch(/^[0-9a-f]{12}$/);

    expect(await agent.refused("get_secret", { name: "*" })).toContain("not a valid name");
    expect(await agent.refused("get_secret", { name: "KEY=pasted-value" })).not.toContain("pasted-value");
    expect(await agent.refused("generate_secret", { name: "A", charset: "chars:ab" })).toContain("charset");
    expect(await agent.refused("generate_secret", { name: "A", ttl: "soon" })).toContain("no duration");
    expect(await agent.refused("unlock", { passphrase: "pasted-value" })).toMatch(/Unrecognized key: "passphrase"\.$/);
    expect(await toolUses(box)).toEqual(expect.arrayContaining(["get_secret invalid", "unlock invalid"]));
    expect(JSON.stringify(await box.json(["audit"]))).not.toContain("pasted-value");
  });

  test("starts without a vault, finds one made later, says what to ask for while it is locked, and keeps to it", async () => {
    const box = sandbox();
    const agent = await connectAgent(box, ["--allow-run", "--allow-read", "--allow-write"]);
    expect(await agent.refused("list")).toMatch(/env-vault init.*the person/);
    expect(await toolUses(box)).toEqual(["list no_vault"]);

    await box.init({ API_KEY: "a-value" });
    for (const [tool, input] of [
      ["run", { command: ["env"], secrets: ["API_KEY"] }],
      ["get_secret", { name: "API_KEY" }],
      ["set_secret", { name: "NEW", value: "value" }],
      ["generate_secret", { name: "NEW" }],
      ["request_secret", { name: "NEW", reason: "Because" }],
    ]) {
      expect(await agent.refused(tool, input)).toMatch(/is locked\. Call unlock.*ask them to run `env-vault unlock`/);
    }

    await box.init({ PERSONAL: "a-value" }, ["-g"]);
    rmSync(box.vault);
    expect(await agent.refused("list")).toContain(".env.vault");
  });

  test("works through a grant, which it cannot write to or unlock", async () => {
    const box = await sandbox().unlocked({ GRANTED: "granted-value", OTHER: "other-value" });
    const { socket } = await box.json(["grant", "--only", "GRANTED"]);
    const agent = await connectAgent(box, ["--allow-run"], { env: { ENV_VAULT_SOCK: socket }, cwd: box.home });

    expect(await agent.ok("list")).toEqual({ secrets: [{ name: "GRANTED" }] });
    const { stdout } = await agent.ok("run", { command: ["printenv", "GRANTED"], secrets: ["GRANTED"] });
    expect(stdout).toBe("[redacted:GRANTED]\n");
    expect(await agent.refused("generate_secret", { name: "NEW" })).toContain("grant");
    await box.ok(["lock"]);
    expect(await agent.refused("unlock")).toContain("has ended");
  });

  test("writes only protocol messages to stdout, survives junk, and exits when stdin ends", async () => {
    const box = sandbox();
    const server = box.start(["mcp", "--allow-run", "no-such-program"], { input: null });
    const clientInfo = { name: "test", version: "1" };
    const lines = [
      { id: 1, method: "initialize", params: { protocolVersion: "2024-11-05", capabilities: {}, clientInfo } },
      { method: "notifications/initialized" },
      { id: 2, method: "tools/call", params: { name: "status" } },
    ].map((message) => JSON.stringify({ jsonrpc: "2.0", ...message }));
    server.stdin.write(`junk-with-a-value\n{"junk-with-a-value":1}\n${lines.join("\n")}\n`);
    await eventually(() => expect(server.output().stdout).toContain('"id":2'));
    server.stdin.end();

    const { code, stdout, stderr } = await server.done;
    expect(code).toBe(0);
    const replies = stdout.trimEnd().split("\n").map(JSON.parse);
    expect(replies.map(({ id }) => id)).toEqual([1, 2]);
    expect(stderr).toContain("no-such-program, which was not found");
    expect(stderr).not.toContain("junk-with");
  });

  test.each([[["--allow-run", ""]], [["--only", ""]], [["--no-daemon"]], [["-e", "a", "-e", "b"]]])(
    "refuses to start with %j",
    async (flags) => {
      expect(await sandbox().run(["mcp", ...flags], { env: WITH_PASSPHRASE })).toMatchObject({ code: 2, stdout: "" });
    },
  );
});

test("the tools' schemas use only keywords that every model API takes", async () => {
  const agent = await connectAgent(sandbox(), ["--allow-read", "--allow-write", "--allow-run"]);
  const keywords = ({ properties = {}, items, ...rest }) =>
    [...Object.values(properties), ...(items ? [items] : [])].flatMap(keywords).concat(Object.keys(rest));
  const used = (await agent.client.listTools()).tools.flatMap(({ inputSchema }) => keywords(inputSchema));
  // These are fields of Gemini's Schema object, which refuses any that it does not know.
  const taken = /^(?:type|description|required|enum|(?:min|max)(?:imum|Length|Items))$/;
  expect([used.includes("minimum"), used.filter((keyword) => !taken.test(keyword))]).toEqual([true, []]);
  const run = { command: ["true"], secrets: ["A"], timeout_seconds: 0 };
  expect(await agent.refused("run", run)).toContain("timeout_seconds");
});
