import { describe, expect, onTestFinished, test, vi } from "vitest";
import { Inquiry, OPEN_MS } from "../../../src/client/mcp/ask/inquiry.js";
import { Person } from "../../../src/client/mcp/ask/person.js";
import { scriptedAskpass } from "../../support/mcp.js";
import { eventually, sandbox } from "../../support/sandbox.js";

const question = (take = async () => {}) => ({
  vault: "/project/.env.vault",
  wants: { kind: "value", name: "KEY", reason: "Because", replaces: false },
  command: "`env-vault set KEY`",
  take,
  watch: () => () => {},
});

function personWithAskpass() {
  const box = sandbox();
  const askpass = scriptedAskpass(box);
  vi.stubEnv("ENV_VAULT_ASKPASS", askpass.env.ENV_VAULT_ASKPASS);
  const person = new Person({ canAsk: true }, 10);
  onTestFinished(() => {
    person.leave();
    vi.unstubAllEnvs();
  });
  const recorded = [];
  const call = {
    era: "modern",
    request: { signal: new AbortController().signal },
    trail: {},
    record: (outcome) => recorded.push(outcome),
  };
  const say = { answered: { outcome: "stored" }, needless: { outcome: "exists" } };
  const ask = async (key, prepare = async () => question()) =>
    (await person.ask(key, call, prepare, say)).facts.outcome;
  return { askpass, ask, recorded, reply: () => person.ask("KEY", call, async () => question(), say) };
}

describe.skipIf(process.platform === "win32")("a slow person", () => {
  test("is asked once, however often the agent is told to wait, and the agent hears the answer later", async () => {
    const { askpass, ask } = personWithAskpass();
    let stored = "";
    const take = async (answer) => (stored = Buffer.from(answer).toString());
    const prepare = async () => (stored ? undefined : question(take));
    expect(await Promise.all([ask("KEY", prepare), ask("KEY", prepare)])).toEqual(["waiting", "waiting"]);
    expect(await ask("KEY", prepare)).toBe("waiting");
    askpass.answer("a value");
    await eventually(() => expect(stored).toBe("a value"));
    expect([await ask("KEY", prepare), await ask("KEY", prepare)]).toEqual(["stored", "exists"]);
    expect(askpass.questions()).toHaveLength(1);
  });

  test("has a refusal recorded and passed on, though no call was waiting for it", async () => {
    const { askpass, ask, recorded } = personWithAskpass();
    expect(await ask("KEY")).toBe("waiting");
    askpass.answer(null);
    await eventually(() => expect(recorded).toEqual(["declined"]));
    expect(await ask("KEY")).toBe("declined");
    expect(askpass.questions()).toHaveLength(1);
  });

  test("can be told what to run, when the browser reports success and shows nothing", async () => {
    const { reply } = personWithAskpass();
    vi.stubEnv("ENV_VAULT_ASKPASS", undefined);
    vi.stubEnv("BROWSER", "true");
    const { facts } = await reply();
    expect(facts).toEqual({ outcome: "waiting", message: expect.stringContaining("can run `env-vault set KEY`") });
  });

  test("is shown five questions at most", async () => {
    const { ask } = personWithAskpass();
    for (const key of "ABCDE") expect(await ask(key)).toBe("waiting");
    await expect(ask("F")).rejects.toThrow("5 requests are waiting");
  });
});

describe("an open question", () => {
  test("ends when its time is up, and then takes no answer", async () => {
    vi.useFakeTimers();
    onTestFinished(() => vi.useRealTimers());
    const take = vi.fn();
    const inquiry = new Inquiry(question(take));
    vi.advanceTimersByTime(OPEN_MS);
    expect(await inquiry.ended).toBe("unanswered");
    await expect(inquiry.submit(Buffer.from("late"))).rejects.toThrow("no further answer");
    expect(take).not.toHaveBeenCalled();
  });

  test("is not called declined once its answer is being stored", async () => {
    let finish = () => {};
    const inquiry = new Inquiry(question(() => new Promise((resolve) => (finish = resolve))));
    const submitted = inquiry.submit(Buffer.from("value"));
    inquiry.end("declined");
    finish();
    await submitted;
    expect(await inquiry.ended).toBe("answered");
  });
});
