import { expect, onTestFinished, test } from "vitest";
import { wrapInChild } from "../../../src/daemon/hardening/wrap.js";

test("a daemon whose Node has been removed says to restart it", async () => {
  const { execPath } = process;
  onTestFinished(() => void Object.assign(process, { execPath }));
  process.execPath = `${execPath}-before-the-upgrade`;
  await expect(wrapInChild(new Uint8Array(32), [])).rejects.toMatchObject({
    code: "FAILED",
    message: expect.stringContaining("env-vault daemon stop"),
  });
});
