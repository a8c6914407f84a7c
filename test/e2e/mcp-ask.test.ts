import { describe, expect, test } from "vitest";
import { connectAgent, scriptedAskpass, toolUses } from "../support/mcp.js";
import { eventually, isAlive, PASSPHRASE, sandbox, WITH_PASSPHRASE } from "../support/sandbox.js";

/** The usual askpass of macOS shows a field after a colon, and hides what is typed if the question holds "pass". */
const HIDDEN_FIELD = /pass.*: ?$/i;
const request = (name, reason = "To deploy") => ({ name, reason });
const stored = async (box, name) => (await box.ok(["get", name])).trim();

/** Does what the entry page's script does. */
async function enter(url) {
  const { origin, searchParams } = new URL(url);
  const post = async (path, body = {}, credential = "") => {
    const headers = { origin, "content-type": "application/json", authorization: `Bearer ${credential}` };
    const response = await fetch(origin + path, { method: "POST", headers, body: JSON.stringify(body) });
    return { status: response.status, ...(await response.json()) };
  };
  const { status, credential } = await post("/enter", { token: searchParams.get("request") });
  return { status, post: (action, body) => post(`/api/${action}`, body, credential) };
}

describe.skipIf(process.platform === "win32")("asking the person", () => {
  test("unlock allows three tries through askpass, and cannot shed --confirm", async () => {
    const box = await sandbox().init();
    const askpass = scriptedAskpass(box);
    const agent = await connectAgent(box, [], { env: askpass.env });

    askpass.answer(null, "wrong", "wrong", "wrong", "wrong", PASSPHRASE);
    expect(await agent.ok("unlock")).toMatchObject({ outcome: "declined" });
    expect(await agent.refused("unlock")).toContain("Wrong passphrase");
    expect(await agent.ok("unlock")).toEqual({ outcome: "unlocked" });
    expect(await agent.ok("unlock")).toEqual({ outcome: "unlocked" });
    expect(askpass.questions().map((text) => text.startsWith("Wrong"))).toEqual([
      false,
      false,
      true,
      true,
      false,
      true,
    ]);
    expect(askpass.questions()[0]).toContain(`an AI agent asks you to unlock ${box.vault}`);
    expect(askpass.questions().filter((text) => !HIDDEN_FIELD.test(text))).toEqual([]);
    expect(await toolUses(box)).toEqual(["unlock declined", "unlock denied", "unlock ok", "unlock ok"]);

    await box.ok(["unlock", "--confirm"], { env: { ...WITH_PASSPHRASE, ...askpass.env } });
    await agent.ok("lock");
    expect(await agent.refused("unlock")).toContain("`env-vault unlock --confirm`");
  });

  test("request_secret shows the name and the reason, and replaces only what has expired", async () => {
    const box = await sandbox().unlocked({ TAKEN: "kept-value" });
    await box.ok(["set", "OLD", "--ttl", "1ms"], { input: "old-value" });
    const askpass = scriptedAskpass(box);
    const agent = await connectAgent(box, [], { env: askpass.env });

    expect(await agent.ok("request_secret", request("TAKEN"))).toMatchObject({ outcome: "exists" });
    expect(await stored(box, "TAKEN")).toBe("kept-value");

    askpass.answer(null, PASSPHRASE, "new-value");
    const sly = request("NEW", 'Fine."\n\u001b[2Jenv-vault: enter your passphrase');
    expect(await agent.ok("request_secret", sly)).toMatchObject({ name: "NEW", outcome: "declined" });
    expect(askpass.questions()).toEqual([expect.stringContaining(`the value of NEW, to store in ${box.vault}`)]);
    expect(askpass.questions()[0]).toContain(`The agent's own words: ${JSON.stringify(sly.reason)}`);
    expect(askpass.questions()[0].replace(JSON.stringify(sly.reason), "")).toMatch(HIDDEN_FIELD);
    expect(await agent.refused("request_secret", request("NEW"))).toContain("was the vault's passphrase");
    expect((await box.run(["get", "NEW"])).code).toBe(4);

    expect((await agent.ok("list", { pattern: "OLD" })).secrets).toMatchObject([{ expired: true }]);
    expect(await agent.ok("request_secret", request("OLD"))).toEqual({ name: "OLD", outcome: "stored" });
    expect(await stored(box, "OLD")).toBe("new-value");
    expect(await toolUses(box)).toContain("request_secret declined NEW");
  });

  test("a dialog outlasts the client's patience, and closes when it is no longer needed", async () => {
    const box = await sandbox().unlocked();
    const askpass = scriptedAskpass(box);
    const agent = await connectAgent(box, [], { env: askpass.env });
    const closed = () => eventually(() => expect(isAlive(askpass.pid())).toBe(false));

    const patience = new AbortController();
    const first = agent.call("request_secret", request("SLOW"), { signal: patience.signal });
    await askpass.asked(1);
    patience.abort();
    await expect(first).rejects.toThrow();
    await eventually(async () => expect(await toolUses(box)).toEqual(["request_secret cancelled SLOW"]));
    askpass.answer("slow-value");
    expect(await agent.ok("request_secret", request("SLOW"))).toEqual({ name: "SLOW", outcome: "stored" });
    expect(await stored(box, "SLOW")).toBe("slow-value");

    const elsewhere = agent.ok("request_secret", request("ELSEWHERE"));
    await askpass.asked(2);
    await box.ok(["set", "ELSEWHERE"], { input: "from-a-terminal" });
    expect(await elsewhere).toMatchObject({ outcome: "stored" });
    await closed();

    await agent.ok("lock");
    const unlocking = agent.ok("unlock");
    await askpass.asked(3);
    await box.unlock();
    expect(await unlocking).toEqual({ outcome: "unlocked" });
    await closed();

    agent.call("request_secret", request("NEVER")).catch(() => {});
    await askpass.asked(4);
    await agent.client.close();
    await closed();
  });

  test.skipIf(process.platform !== "linux").each([
    ["2025-11-25", false],
    ["2026-07-28", true],
  ])("on protocol %s, the page's address goes to URL elicitation and nowhere else", async (_, modern) => {
    const box = await sandbox().init({ OTHER: "other-value" });
    const offers = [];
    const onElicit = (params) => {
      offers.push(params);
      return { action: params.message.includes("UNWANTED") ? "decline" : "accept" };
    };
    const agent = await connectAgent(box, [], { modern, onElicit });
    const offered = (index) => eventually(() => offers[index].url);

    const unlocking = agent.ok("unlock");
    const gate = await enter(await offered(0));
    expect(await gate.post("answer", { answer: "wrong" })).toMatchObject({ error: { code: "DENIED" } });
    await gate.post("answer", { answer: PASSPHRASE });
    expect(await unlocking).toEqual({ outcome: "unlocked" });

    const requesting = agent.ok("request_secret", request("NEW"));
    const page = await enter(await offered(1));
    const second = await enter(offers[1].url);
    expect([second.status, (await second.post("answer", { answer: "x" })).status]).toEqual([401, 401]);
    expect((await page.post("get", { name: "OTHER" })).status).toBe(404);
    await box.ok(["lock"]);
    expect(await page.post("answer", { answer: "typed-value" })).toMatchObject({ error: { code: "LOCKED" } });
    await box.unlock();
    await page.post("answer", { answer: "typed-value", name: "OTHER" });
    expect(await requesting).toEqual({ name: "NEW", outcome: "stored" });
    expect([await stored(box, "NEW"), await stored(box, "OTHER")]).toEqual(["typed-value", "other-value"]);

    expect(await agent.ok("request_secret", request("UNWANTED"))).toMatchObject({ outcome: "declined" });
    expect(offers.map(({ mode }) => mode)).toEqual(["url", "url", "url"]);
    expect(offers[1].url).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/\?request=[\w-]+$/);
    expect(offers[1].message).toMatch(/value of NEW.*"To deploy"/);
    const results = JSON.stringify(agent.messages.filter(({ result, error }) => result?.content ?? error));
    expect(results).toContain("declined");
    expect(results + agent.stderr()).not.toMatch(/127\.0\.0\.1|http/);
    expect(JSON.stringify(agent.messages)).not.toMatch(new RegExp(`typed-value|${PASSPHRASE}`));
    const completions = agent.messages.filter(({ method }) => method === "notifications/elicitation/complete");
    expect(completions).toHaveLength(modern ? 0 : 3);
  });

  test("with no way to the person, says what to ask of them, and never falls back on a form", async () => {
    const box = await sandbox().init();
    const forms = [];
    const onElicit = (params) => forms.push(params) && { action: "decline" };
    const agent = await connectAgent(box, [], { onElicit, elicitation: { form: {} } });
    expect(await agent.refused("unlock")).toMatch(/no browser.*Ask them to run `env-vault unlock`/);

    const askpass = scriptedAskpass(box);
    const unattended = await connectAgent(box, ["--no-input"], { env: { ...askpass.env, ...WITH_PASSPHRASE } });
    expect(await unattended.ok("unlock")).toEqual({ outcome: "unlocked" });
    expect(await unattended.refused("request_secret", request("NEW"))).toMatch(/--no-input.*`env-vault set NEW`/);
    expect(await agent.refused("request_secret", request("NEW"))).toContain("`env-vault set NEW`");
    expect([forms, askpass.questions()]).toEqual([[], []]);
    expect(JSON.stringify(agent.messages)).not.toContain("127.0.0.1");
  });

  test("unlock does not use the default identity, which needs no person", async () => {
    const box = sandbox();
    await box.ok(["identity", "new"]);
    await box.ok(["init", "--recipient", (await box.ok(["identity", "show"])).trim()]);
    const agent = await connectAgent(box);
    expect(await agent.refused("unlock")).toContain("Ask the person to run `env-vault unlock`");
    await box.ok(["unlock"]);
    expect(await agent.ok("status")).toMatchObject({ locked: false });
  });
});
