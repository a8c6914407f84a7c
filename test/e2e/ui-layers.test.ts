import { existsSync, rmSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { lacksBrowser, openUi } from "../support/browser.js";
import { eventually, PASSPHRASE, sandbox, WITH_PASSPHRASE } from "../support/sandbox.js";

const PRODUCTION = ["-e", "production"];
const values = async (box, ...flags) => JSON.parse(await box.ok(["export", "--format", "json", ...flags]));
const row = (page, name) => page.getByRole("row").filter({ has: page.getByTitle(name, { exact: true }) });

async function extended(secrets) {
  const box = await sandbox().unlocked(secrets);
  await box.ok(["init", ...PRODUCTION, "--extends", "default"], { env: WITH_PASSPHRASE });
  await box.unlock(PRODUCTION);
  return box;
}

describe.skipIf(lacksBrowser())("layers on the page", () => {
  test("an inherited value shows as inherited, and is overridden here unless its base is chosen", async () => {
    const box = await extended({ HOST: "base", TOKEN: "base" });
    const { page, origin, button, click, fill, sees, settled } = await openUi(box, PRODUCTION);
    expect(await row(page, "HOST").innerText()).toContain("Inherited from default");
    await click("Override HOST");
    await fill("Value", "mine");
    await click("Save");
    await settled();
    await sees("Overrides default");
    await click("Override TOKEN");
    await page.getByLabel("Save in").selectOption(box.vault);
    await fill("Value", "for all");
    await click("Save");
    await settled();
    expect(await values(box)).toEqual({ HOST: "base", TOKEN: "for all" });
    expect(await values(box, ...PRODUCTION)).toEqual({ HOST: "mine", TOKEN: "for all" });

    await box.ok(["set", "LATER", "--local"], { input: "x" });
    await sees("Local only");
    await click("Environments");
    await button("TOKEN in production: Inherited from default").waitFor();
    expect(await page.locator("thead").innerText()).not.toContain("missing");
    await box.ok(["set", "TOKEN", "--local"], { input: "x" });
    await button("TOKEN in production: Local, hides default").waitFor();

    const elsewhere = box.write("../elsewhere.vault.local", box.read(".env.vault.local"));
    const authorization = `Bearer ${await page.evaluate(() => sessionStorage.getItem("credential"))}`;
    const headers = { origin, authorization, "content-type": "application/json" };
    const body = JSON.stringify({ vault: elsewhere, name: "TOKEN" });
    const reply = await fetch(`${origin}/api/history`, { method: "POST", headers, body });
    expect((await reply.json()).error.code).toBe("DENIED");
  });

  test("a local value is made, edited, restored, renamed and deleted with no change to the shared vault", async () => {
    const box = await sandbox().unlocked({ KEY: "shared" });
    const shared = box.read(".env.vault");
    const { page, click, fill, sees, settled } = await openUi(box);
    await click("Edit KEY");
    await page.getByLabel("Save in").selectOption(`${box.vault}.local`);
    await fill("Value", "first");
    await click("Save");
    await settled();
    await sees("Local, hides default");
    expect(box.read(".gitignore")).toContain(".env*.vault.local");
    await click("Edit KEY");
    expect(await page.getByLabel("Save in").isDisabled()).toBe(true);
    await fill("Value", "second");
    await click("Save");
    await settled();
    await click("KEY");
    await click("Restore version 1");
    await sees("Restored version 1 of KEY in default.local, as version 3");
    await click("Rename");
    await fill("New name", "MINE");
    await click("Rename");
    await page.getByRole("dialog", { name: "MINE" }).waitFor();
    expect(await values(box)).toEqual({ KEY: "shared", MINE: "first" });
    await click("Delete");
    await click("Delete");
    await settled();
    expect(await values(box)).toEqual({ KEY: "shared" });
    expect(box.read(".env.vault")).toBe(shared);
  });

  test("a form keeps to its layer when a local value comes or goes meanwhile", async () => {
    const box = await sandbox().unlocked({ KEY: "shared" });
    const { page, click, fill, sees, settled } = await openUi(box);
    await click("Edit KEY");
    await box.ok(["set", "KEY", "--local"], { input: "personal" });
    await sees("default.local has its own KEY");
    await click("Reveal current value");
    await sees("Stored exactly");
    expect(await page.locator("textarea").inputValue()).toBe("shared");
    await fill("Value", "shared again");
    await click("Save");
    await settled();

    await click("Edit KEY");
    await click("Reveal current value");
    await sees("Stored exactly");
    await box.ok(["delete", "KEY", "--local"]);
    await click("Let mine bring it back");
    await click("Save");
    await settled();
    expect([await values(box), await values(box, "--no-local")]).toEqual([
      { KEY: "personal" },
      { KEY: "shared again" },
    ]);
    rmSync(`${box.vault}.local`);
    await eventually(async () => expect(await row(page, "KEY").innerText()).not.toContain("Local"));
  });

  test("an import of .env.local stays personal, and one under a local value is no false conflict", async () => {
    const box = await sandbox().unlocked({ KEY: "shared" });
    const { page, click, sees, settled, choose } = await openUi(box);
    await click("Import");
    await choose("Choose a file", box.write(".env.local", "KEY=personal\n"));
    await sees("overrides default");
    expect(existsSync(`${box.vault}.local`)).toBe(false);
    await page.keyboard.press("Control+Enter");
    await settled();
    expect(await values(box, "--no-local")).toEqual({ KEY: "shared" });

    await click("Import");
    await page.getByLabel("Paste").fill(`KEY=newer\nMORE=1\n${"not a line\n".repeat(7)}`);
    await page.keyboard.press("Control+Enter");
    await sees("hidden by default.local");
    await page.getByText("And 2 more warnings").click();
    await sees(/line 9|:9/i);
    await page.getByLabel("Replace 1 different value").check();
    await page.keyboard.press("Control+Enter");
    await settled();
    expect(await values(box, "--no-local")).toEqual({ KEY: "newer", MORE: "1" });
    expect((await values(box)).KEY).toBe("personal");
  });

  test("one passphrase opens both layers, and a lock of the base locks the page", async () => {
    const box = await extended({ KEY: "shown-value" });
    await box.ok(["lock", "--all"]);
    const { click, fill, sees, everything } = await openUi(box, PRODUCTION);
    await fill("Passphrase", PASSPHRASE);
    await click("Unlock");
    await click("Reveal KEY");
    await sees("shown-value");
    await box.ok(["lock"]);
    await sees("default is locked");
    expect(await everything()).not.toContain("shown-value");
    await click("Lock");
    await sees("This vault is locked");
  });

  test("the form names the layer that needs another passphrase, whichever is given first", async () => {
    const other = "walnut harbour crimson ladder";
    const box = await sandbox().unlocked({ KEY: "x" });
    await box.ok(["init", ...PRODUCTION, "--extends", "default"], { env: { ENV_VAULT_PASSPHRASE: other } });
    await box.ok(["lock", "--all"]);
    const { click, fill, sees } = await openUi(box, PRODUCTION);
    const enter = (label, passphrase) => fill(label, passphrase).then(() => click("Unlock"));
    await enter("Passphrase", other);
    await enter("Passphrase for .env.vault", other);
    await sees("Wrong passphrase for .env.vault");
    await enter("Passphrase for .env.vault", PASSPHRASE);
    await sees("1 secret");
    await click("Lock");
    await sees("default: locked");
    await enter("Passphrase", PASSPHRASE);
    await sees("default: unlocked");
    await enter("Passphrase", other);
    await sees("1 secret");
  });
});
