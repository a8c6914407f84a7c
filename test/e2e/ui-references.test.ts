import { existsSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { lacksBrowser, openUi } from "../support/browser.js";
import { stockClient } from "../support/rpc.js";
import { eventually, sandbox, WITH_PASSPHRASE } from "../support/sandbox.js";

const template = (box, name, ...flags) => box.ok(["get", name, "--unresolved", ...flags]);

describe.skipIf(lacksBrowser())("references and settings on the page", () => {
  test("a reference is read as its result and edited as its template", async () => {
    const box = await sandbox().unlocked({ HOST: "one.test" });
    const { page, click, fill, sees, settled, everything } = await openUi(box);
    await click("Add secret");
    await fill("Name", "URL");
    await fill("Value", "https://${HOST}/v1\n");
    await click("Remove the line break");
    await page.getByLabel("A reference").check();
    await click("Add secret");
    await settled();
    await sees(".env.vault is now in format 2");
    await click("Copy URL");
    await sees("Copied URL");
    expect(await page.evaluate(() => navigator.clipboard.readText())).toBe("https://one.test/v1");
    await click("Reveal URL");
    await sees("https://one.test/v1");
    await box.ok(["set", "HOST"], { input: "two.test" });
    await eventually(async () => expect(await everything()).not.toContain("one.test"));

    await click("URL");
    await click("Reveal the template of URL");
    await sees("https://${HOST}/v1");
    await click("Edit");
    await click("Reveal current template");
    await eventually(async () => expect(await page.locator("textarea").inputValue()).toBe("https://${HOST}/v1"));
    await fill("Value", "https://${HOST}/v2");
    await click("Save");
    await sees("Saved URL");
    expect(await box.ok(["get", "URL"])).toBe("https://two.test/v2");

    await click("Edit");
    await page.getByLabel("A reference").uncheck();
    await sees("no longer follows other values");
    await click("Save");
    await sees("reveal it or enter a new value");
    expect(await template(box, "URL")).toBe("https://${HOST}/v2");
  });

  test("a rename says which references followed, a delete warns of them, and a broken one says why", async () => {
    const box = await sandbox().unlocked({ HOST: "one.test" });
    await box.ok(["set", "URL", "--expand", "https://${HOST}"]);
    await box.ok(["set", "MINE", "--local", "--expand", "${HOST}:1"]);
    const { page, click, fill, sees, settled } = await openUi(box);
    await click("HOST");
    await click("Rename");
    await fill("New name", "SERVER");
    await click("Rename");
    await sees("1 reference followed: URL");
    await sees("Updated MINE in .env.vault.local");
    expect([await template(box, "URL"), await template(box, "MINE")]).toEqual(["https://${SERVER}", "${SERVER}:1"]);
    await page.getByRole("dialog", { name: "SERVER" }).waitFor();
    await click("Delete");
    await sees("URL in .env.vault refers to SERVER, and cannot be read without it");
    await click("Delete");
    await settled();
    await sees("Broken: needs SERVER, which is missing");
  });

  test("a setting is shown, unless it draws on a secret, and leaves at a lock", async () => {
    const box = await sandbox().unlocked({ PORT: "13005", TOKEN: "hidden-value" });
    await box.ok(["set", "ORIGIN", "--not-secret", "--expand", "localhost:${PORT}"]);
    await box.ok(["set", "LINK", "--not-secret", "--expand", "${ORIGIN}/${TOKEN}"]);
    await box.ok(["set", "BROKEN", "--not-secret", "--expand", "${ABSENT}"]);
    const { page, button, click, sees, settled, everything } = await openUi(box);
    const mark = async (name, on) => {
      await click(`Edit ${name}`);
      await page.getByLabel("A setting").setChecked(on);
      await click("Save");
      await settled();
    };
    await mark("PORT", true);
    await sees("localhost:13005");
    await button("Reveal LINK").waitFor();
    expect(await everything()).not.toContain("hidden-value");
    const read = (await box.json(["audit"])).filter(({ action }) => action.startsWith("get"));
    expect(new Set(read.flatMap(({ names }) => names))).toEqual(new Set(["ORIGIN", "PORT"]));

    await mark("ORIGIN", false);
    await button("Reveal ORIGIN").waitFor();
    expect(await template(box, "ORIGIN")).toBe("localhost:${PORT}");
    await sees("13005");
    await box.ok(["lock"]);
    await sees("This vault is locked");
    expect(await everything()).not.toContain("13005");
  });

  test("showing settings postpones no relock, and asks for no confirmation", async () => {
    const box = await sandbox().unlocked();
    await box.ok(["set", "PORT", "--not-secret", "13005"]);
    const { page, button, click, sees } = await openUi(box);
    await sees("13005");
    await box.unlock(["--timeout", "3s"]);
    // Each reload reads the setting again. If that counted as a use, the vault would never lock.
    await eventually(async () => {
      await page.reload();
      await sees(/13005|It locked itself/);
      expect(await page.locator("main").innerText()).toContain("It locked itself");
    });

    const askpass = box.write("../askpass", `#!/bin/sh\ntouch '${box.root}/asked'\n`, 0o755);
    await box.ok(["unlock", "--confirm"], { env: { ...WITH_PASSPHRASE, ENV_VAULT_ASKPASS: askpass } });
    await button("Reveal PORT").waitFor();
    await page.reload();
    await button("Reveal PORT").waitFor();
    // What the page would get, had the terms changed between its look at them and its read.
    const passive = (await stockClient(box.socket)).call("getMany", { vault: box.vault, passive: true });
    await expect(passive).rejects.toThrow("would have to be confirmed");
    expect(existsSync(`${box.root}/asked`)).toBe(false);
    await click("Reveal PORT");
    await sees("13005");
    expect(existsSync(`${box.root}/asked`)).toBe(true);
  });
});
