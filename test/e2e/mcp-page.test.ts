import { describe, expect, test } from "vitest";
import { lacksBrowser, newTab } from "../support/browser.js";
import { connectAgent } from "../support/mcp.js";
import { eventually, PASSPHRASE, sandbox } from "../support/sandbox.js";

describe.skipIf(lacksBrowser())("the entry page", () => {
  test("opens in the person's browser, shows the agent's words as text, and takes one answer", async () => {
    const box = await sandbox().init();
    const BROWSER = box.write("browser", `#!/bin/sh\necho "$1" >> '${box.dir}/opened'\n`, 0o755);
    const agent = await connectAgent(box, [], { env: { BROWSER } });
    const page = await newTab();
    const heading = (name) => page.getByRole("heading", { name }).waitFor();
    let turn = 0;
    const open = async () => {
      const index = turn++;
      await page.goto(await eventually(() => new URL(box.read("opened").split("\n")[index]).href));
      await heading("An AI agent asks");
    };

    const unlocking = agent.ok("unlock");
    await open();
    await page.getByLabel("Passphrase").fill("wrong");
    await page.keyboard.press("Enter");
    await page.getByRole("alert").getByText("Wrong passphrase").waitFor();
    await page.getByLabel("Passphrase").fill(PASSPHRASE);
    await page.getByRole("button", { name: "Unlock" }).click();
    await heading("Unlocked");
    expect(await unlocking).toEqual({ outcome: "unlocked" });

    const reason = '<img src=x onerror="alert(1)"> & <b>to sign releases</b>';
    const value = "-----BEGIN KEY-----\n  ünï $HOME\n-----END KEY-----\n";
    const requesting = agent.ok("request_secret", { name: "SIGNING_KEY", reason });
    await open();
    await page.reload();
    await page.getByLabel("Value").fill(value);
    expect(await page.locator("#name").textContent()).toBe("SIGNING_KEY");
    expect(await page.locator("#vault").textContent()).toBe(box.vault);
    expect(await page.locator("blockquote").textContent()).toBe(reason);
    await page.getByRole("button", { name: "Store" }).click();
    await heading("Stored SIGNING_KEY");
    expect(await requesting).toEqual({ name: "SIGNING_KEY", outcome: "stored" });
    expect(await box.ok(["get", "SIGNING_KEY"])).toBe(value);

    const declining = agent.ok("request_secret", { name: "UNWANTED", reason });
    await open();
    await page.getByRole("button", { name: "Decline" }).click();
    await heading("Declined");
    expect(await declining).toMatchObject({ outcome: "declined" });

    agent.call("request_secret", { name: "ORPHANED", reason }).catch(() => {});
    await open();
    process.kill(agent.pid, "SIGKILL");
    await heading("This request has ended");
    expect(await page.locator("textarea").count()).toBe(0);
    expect(JSON.stringify(agent.messages) + box.read("opened")).not.toContain("127.0.0.1");
  });

  test.skipIf(process.platform !== "linux")("opens at the address that the client was offered", async () => {
    const box = await sandbox().unlocked();
    const offers = [];
    const agent = await connectAgent(box, [], { onElicit: ({ url }) => offers.push(url) && { action: "accept" } });
    const requesting = agent.ok("request_secret", { name: "KEY", reason: "To deploy" });
    const page = await newTab();
    await page.goto(await eventually(() => new URL(offers[0]).href));
    await page.getByLabel("Value").fill("typed");
    await page.getByRole("button", { name: "Store" }).click();
    expect([(await requesting).outcome, await box.ok(["get", "KEY"])]).toEqual(["stored", "typed"]);
  });
});
