import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT, sandbox, WITH_PASSPHRASE } from "../../support/sandbox.js";

const EXAMPLE = `# The API */ here
# @type=url
URL=
# @type=enum(dev,prod)
MODE=
PORT= # @type=port @optional
`;

test("check and run --check hold values to the example, and show none", async () => {
  const box = await sandbox().unlocked({ HOST: "hush.example", MODE: "hush" });
  const run = (flags = [], env = {}) => box.run(["run", "--check", ...flags, "--", "echo", "started"], { env });
  expect(await run()).toMatchObject({ code: 2, stdout: "" });
  box.write(".env.example", EXAMPLE);
  await box.ok(["set", "URL", "https://${HOST}/", "--expand"]);

  const problem = "is not one of its enum's values";
  for (const result of [await box.run(["check"]), await run()]) {
    expect(result).toMatchObject({ code: 4, stdout: "", stderr: expect.stringContaining(`MODE ${problem}`) });
    expect(result.stderr).not.toMatch(/hush|URL|PORT/);
  }
  expect(await run(["--no-override"], { MODE: "dev" })).toMatchObject({ code: 0, stdout: "started\n" });
  expect((await run(["--only", "HOST"], { MODE: "dev", PORT: "x" })).stderr).toMatch(
    /URL is left out by --only.*\n.*PORT is not a port/,
  );

  await box.ok(["lock"]);
  expect(await box.terminal(["check"]).done).toMatchObject({ code: 0, screen: expect.stringContaining("Only names") });
  expect(await box.json(["check"])).toMatchObject({ ok: true, valuesChecked: false });
  expect(await box.json(["check"], { env: WITH_PASSPHRASE })).toMatchObject({
    ok: false,
    valuesChecked: true,
    invalid: [{ name: "MODE", problem }],
  });
});

test("types needs no vault, and TypeScript holds a program to it", async () => {
  const box = sandbox();
  box.write(".env.example", `${EXAMPLE}a.b=\n`);
  await box.ok(["types", "-o", "env.d.ts"]);
  expect((await box.run(["types", "-o", ".env.example"])).code).toBe(2);
  box.write(
    "app.ts",
    `export const url: string = process.env.URL, odd: string = process.env["a.b"];
export const mode: "dev" | "prod" = process.env.MODE;
export const port: string = process.env.PORT;
process.env.MODE = "test";`,
  );
  const flags = ["--noEmit", "--strict", "--types", "node", "--typeRoots", join(ROOT, "node_modules/@types")];
  const { stdout } = await box.spawn(join(ROOT, "node_modules/.bin/tsc"), [...flags, "app.ts", "env.d.ts"]).done;
  expect(stdout.match(/^\S+\(\d+/gm)).toEqual(["app.ts(3", "app.ts(4"]);
});

test("export --format example needs no key, and keeps local names and typed examples out of it", async () => {
  const box = await sandbox().unlocked({ A: "hush" });
  await box.ok(["generate", "B", "--note", "From billing"]);
  await box.ok(["generate", "MINE", "--local"]);
  await box.ok(["lock"]);
  const args = ["export", "--format", "example"];
  expect(await box.run(args)).toMatchObject({
    stdout: "A=\n\n# From billing\nB=\n",
    stderr: expect.stringContaining("MINE"),
  });
  expect(await box.ok([...args, "--only", "A", "--prefix", "X_"])).toBe("X_A=\n");
  await box.ok([...args, "-o", ".env.example"]);
  await box.ok(["check"]);
  box.write(".env.example", EXAMPLE);
  expect((await box.run([...args, "-o", ".env.example"])).code).toBe(2);
  expect(box.read(".env.example")).toBe(EXAMPLE);
});
