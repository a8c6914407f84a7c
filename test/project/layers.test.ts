import { expect, test } from "vitest";
import { project } from "../support/library.js";

test("run, export, get and inject take layers, from flags or ENV_VAULT_ENV", async () => {
  const box = await project();
  await box.connected(await box.make({ HOST: "base", PORT: "80" }, "base"));
  await box.make({ HOST: "production", API_KEY: "k" }, "production");
  const layers = ["-e", "base", "-e", "production"];
  expect(await box.run(["export", ...layers])).toMatchObject({ code: 3, stdout: "" });

  const env = box.withIdentity;
  const outputs = await Promise.all([
    box.ok(["run", ...layers, "--", "sh", "-c", 'printf %s "$HOST:$PORT"'], { env }),
    box.ok(["inject", "-", ...layers], { env, input: "${HOST}:${PORT}" }),
    box.ok(["export", ...layers], { env }),
    box.ok(["-e", "base", "get", "PORT", "-e", "production"], { env }),
    box.ok(["get", "HOST", "-e", "production", "-e", "base"], { env }),
    box.ok(["get", "PORT"], { env: { ...env, ENV_VAULT_ENV: "base,production" } }),
    box.ok(["get", "HOST"], { env: { ...env, ENV_VAULT_ENV: "production" } }),
    box.ok(["get", "HOST", "-e", "base"], { env: { ENV_VAULT_ENV: "production" } }),
  ]);
  const exported = "API_KEY=k\nHOST=production\nPORT=80\n";
  expect(outputs).toEqual(["production:80", "production:80", exported, "80", "base", "80", "production", "base"]);

  const typo = await box.run(["get", "API_KY", ...layers], { env });
  expect(typo).toMatchObject({ code: 4, stderr: expect.stringContaining("Did you mean API_KEY?") });
  const absent = await box.run(["run", "-e", "base", "-e", "prod", "--", "echo", "started"]);
  expect(absent).toMatchObject({
    code: 7,
    stdout: "",
    stderr: expect.stringContaining("These exist: base, production"),
  });
  expect((await box.run(["set", "A", ...layers], { env, input: "1" })).code).toBe(2);
});

test("copy takes exact values to another environment without showing them, and replaces none unasked", async () => {
  const box = await project();
  const blob = Uint8Array.of(0, 255, 10);
  await box.connected(await box.make({ BLOB: blob, TOKEN: "hunter2", OTHER: "x" }));
  const staging = await box.connected(await box.make({ TOKEN: "older" }, "staging"));
  const copy = (...flags) => box.run(["copy", "BLOB", "TOKEN", "--to-env", "staging", ...flags]);
  const refused = await copy();
  expect(refused.code).not.toBe(0);
  expect(await staging.getMany()).toEqual({ TOKEN: "older" });
  const copied = await copy("--overwrite");
  expect(copied).toMatchObject({ code: 0, stdout: "" });
  expect(refused.stderr + copied.stderr).not.toMatch(/hunter2|older/);
  expect([await staging.getBytes("BLOB"), await staging.get("TOKEN"), await staging.has("OTHER")]).toEqual([
    blob,
    "hunter2",
    false,
  ]);
  expect((await box.run(["copy", "TOKEN", "--to-env", "prod"])).code).toBe(7);
});
