import { expect, test } from "vitest";
import { sandbox } from "../support/sandbox.js";

const SHOW = ["--", "sh", "-c", 'echo "$ADMIN|$URL"'];

test("a secret marked --no-env goes only where it is named, and is still copied, compared and scanned for", async () => {
  const box = await sandbox().unlocked({ A: "one" });
  await box.ok(["set", "ADMIN", "--no-env"], { input: "root-password" });
  await box.ok(["set", "URL", "--expand", "db://${ADMIN}"]);
  await box.ok(["allow"]);
  expect(await box.ok(["run", ...SHOW])).toBe("|db://root-password\n");
  expect(await box.ok(["run", "--only", "A*", ...SHOW])).toBe("|\n");
  expect(await box.ok(["run", "--only", "*,ADMIN", ...SHOW])).toBe("root-password|db://root-password\n");
  expect(await box.ok(["export"])).not.toContain("ADMIN");
  expect(await box.ok(["__hook", "bash", "0"])).not.toContain("ADMIN");
  expect(await box.json(["get", "A*"])).toEqual({ A: "one", ADMIN: "root-password" });
  expect(await box.ok(["list", "--long"])).toMatch(/ADMIN +no-env/);
  box.write("notes.txt", "root-password");
  expect((await box.run(["scan", "notes.txt", "--except", "URL"])).stdout).toContain("ADMIN");

  await box.unlocked({}, ["-e", "other"]);
  await box.ok(["copy", "*", "--to-env", "other"]);
  expect(await box.ok(["run", "-e", "other", ...SHOW])).toBe("|db://root-password\n");

  expect((await box.run(["set", "ADMIN"], { input: "second" })).stderr).toContain("still stays out of environments");
  await box.ok(["set", "ADMIN", "--keep-value", "--in-env"]);
  expect(await box.ok(["run", ...SHOW])).toBe("second|db://second\n");
  // The vault that is chosen last decides, also where the other would have handed the name on.
  expect(await box.ok(["run", "-e", "default,other", ...SHOW])).toBe("|db://root-password\n");
  expect(await box.ok(["run", "-e", "other,default", ...SHOW])).toBe("second|db://second\n");
  expect((await box.run(["set", "ADMIN", "--local", "-e", "other"], { input: "mine" })).stderr).toContain(
    "keeps ADMIN out of environments, but that does not hold for the new value",
  );
});

test("the mark follows a new name in edit, and is explained by the contract", async () => {
  const box = await sandbox().unlocked();
  await box.ok(["set", "OLD", "--no-env"], { input: "root-password" });
  await box.ok(["edit", "--yes"], { env: { EDITOR: "sed -i.bak s/^OLD=/ADMIN=/" } });
  expect(await box.ok(["export"])).toBe("");
  expect(await box.ok(["export", "--format", "example"])).toBe("# @optional\nADMIN=\n");
  box.write(".env.example", "ADMIN=\n");
  expect((await box.run(["run", "--check", "--", "true"])).stderr).toContain("ADMIN is marked --no-env");
});
