// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are references
import { expect, test } from "vitest";
import { sandbox, WITH_PASSPHRASE } from "../../support/sandbox.js";

test("a write that will not read as its author thinks says so", async () => {
  const box = await sandbox().unlocked({ PASS: "a password" });
  const said = async (...args) => (await box.run(["set", ...args])).stderr;
  expect(await said("URL", "--expand", "pg://$PASS@h")).toContain("write ${PASS}");
  expect(await said("URL", "--expand", "pg://${PASS}@h/$other")).toBe("Saved URL\n");
  await said("MINE", "mine", "--local");
  expect(await said("R", "--expand", "${MINE}")).toMatch(/Without your local layer.*MINE/);
  await said("PORT", "80", "--not-secret");
  expect(await said("PORT", "81")).toContain("PORT is still a setting");
});

test("scan names the environments that it did not look at", async () => {
  const box = await sandbox().unlocked({ PASS: "a password" });
  await box.ok(["init", "-e", "production"], { env: WITH_PASSPHRASE });
  expect((await box.run(["scan"])).stderr).toContain("not looked for: production");
  expect((await box.run(["scan", "-e", "default"])).stderr).not.toContain("not looked for");
});
