import { readFileSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test, vi } from "vitest";
import { openBrowser } from "../../../src/client/loopback/browser.js";
import { eventually, sandbox } from "../../support/sandbox.js";

const ADDRESS = "http://127.0.0.1:1/#the-token";

function recorder(name = "browser") {
  const box = sandbox({ ENV_VAULT_PASSPHRASE: "hunter2" }).enter();
  const script = `#!/bin/sh\nenv > '${box.dir}/env'\nprintf '%s\\n' "$@" > '${box.dir}/part'\nmv '${box.dir}/part' '${box.dir}/args'\n`;
  const args = () => eventually(() => box.read("args").trimEnd().split("\n"));
  return { box, program: box.write(name, script, 0o755), args };
}

test("the browser gets a private file, and neither the token nor a passphrase", async () => {
  const { box, program, args } = recorder("my browser");
  vi.stubEnv("BROWSER", program);
  expect(await openBrowser(ADDRESS)).toBe(true);
  const [url, ...rest] = await args();
  expect(rest).toEqual([]);
  expect(url + box.read("env")).not.toMatch(/the-token|hunter2/);
  const path = fileURLToPath(url);
  expect(readFileSync(path, "utf8")).toContain(`url=${ADDRESS}"`);
  expect([statSync(path).mode & 0o777, statSync(dirname(path)).mode & 0o777]).toEqual([0o600, 0o700]);
});

test("BROWSER is a list of commands, which no shell reads", async () => {
  const { box, program, args } = recorder();
  vi.stubEnv("BROWSER", `${box.dir}/absent:${program} --app=%s $HOME;true`);
  expect(await openBrowser(ADDRESS)).toBe(true);
  expect(await args()).toEqual([expect.stringMatching(/^--app=file:.*\.html$/), "$HOME;true"]);
});

test("a browser that is missing is reported", async () => {
  vi.stubEnv("BROWSER", `${recorder().box.dir}/absent`);
  expect(await openBrowser(ADDRESS)).toBe(false);
});
