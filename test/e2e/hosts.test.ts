import { createRequire } from "node:module";
import { join } from "node:path";
import { expect, test } from "vitest";
import { lacksBrowser, openUi } from "../support/browser.js";
import { lacks } from "../support/programs.js";
import { eventually, ROOT, sandbox } from "../support/sandbox.js";
import { conflicted, diverge, member, repository } from "../support/team.js";

async function hostsIn(box, flags = []) {
  return Object.fromEntries((await box.json(["list", "--long", ...flags])).map(({ name, hosts }) => [name, hosts]));
}

test("hosts stay with a secret through new values, a rename and a copy, and the library sets them too", async () => {
  const box = await member();
  await box.ok(["init", "--recipient", box.recipient]);
  await box.ok(["unlock"]);
  const first = await box.run(["set", "A", "--hosts", "B.test:443, *.a.test", "--hosts", "c.test:8443"], {
    input: "1",
  });
  expect(first.stderr).toContain("format 2");
  const hosts = ["*.a.test", "b.test", "c.test:8443"];
  for (const list of ["", "https://a.test/v1", "*"])
    expect((await box.run(["set", "A", "--keep-value", "--hosts", list])).code, list).toBe(2);
  await box.ok(["generate", "G", "--hosts", "g.test"]);
  const vault = await createRequire(import.meta.url)(join(ROOT, "dist/index.cjs")).connect({
    file: box.vault,
    socket: box.socket,
  });
  await vault.set("A", "2");
  await vault.rollback("A");
  await vault.rename("A", "B");
  await vault.set("C", "3", { hosts: ["C.test"] });
  await vault.annotate("G", { hosts: [] });
  await expect(vault.annotate("C", { hosts: "c.test" })).rejects.toThrow("must be an array");
  await expect(vault.annotate("C", { hosts: ["a/b"] })).rejects.toMatchObject({ code: "INVALID" });
  await vault.close();
  expect(await hostsIn(box)).toEqual({ B: hosts, C: ["c.test"], G: undefined });
  expect(await box.ok(["list", "--long"])).toMatch(/^C +for c\.test /m);

  await box.ok(["init", "-f", "other.vault", "--recipient", box.recipient]);
  await box.as(["copy", "B", "--to-file", "other.vault"]);
  expect(await hostsIn(box, ["-f", "other.vault"])).toEqual({ B: hosts });

  // A host that was written into the file is caught, and a repair does not take its word.
  box.write(box.vault, box.read(box.vault).replace('"b.test"', '"x.test"').replace('["c.test"]', '["x.test"]'));
  expect((await box.run(["get", "B"])).code).toBe(6);
  await box.as(["repair"]);
  expect(Object.values(await hostsIn(box)).flat()).not.toContain("x.test");
  expect(await hostsIn(box)).toMatchObject({ B: expect.arrayContaining(["*.a.test"]), C: [expect.any(String)] });
});

test.skipIf(lacks("git"))(
  "a merge keeps one side's hosts with the other's value, and never joins two lists",
  async () => {
    const box = await repository({ A: "1" });
    const bind = (host) => () => box.as(["set", "A", "--keep-value", "--hosts", host]);
    await diverge(box, { A: "2" }, bind("a.test"));
    await box.as(["unlock"]);
    await box.git("merge", "other");
    expect([await hostsIn(box), await box.values()]).toEqual([{ A: ["a.test"] }, { A: "2" }]);
    await box.git("branch", "-qD", "other");
    await diverge(box, bind("b.test"), bind("c.test"));
    await conflicted(box);
  },
);

test.skipIf(lacksBrowser())("the page shows, sets and removes hosts", async () => {
  const box = await sandbox().unlocked({ TOKEN: "a value" });
  const { click, fill, sees } = await openUi(box);
  await click("TOKEN");
  await click("Edit");
  await fill("Hosts", "https://a.test");
  await click("Save");
  await sees("The host is not valid");
  await fill("Hosts", "b.test *.a.test");
  await click("Save");
  await sees("*.a.test, b.test");
  expect([await hostsIn(box), await box.ok(["get", "TOKEN"])]).toEqual([{ TOKEN: ["*.a.test", "b.test"] }, "a value"]);
  await click("Edit");
  await fill("Hosts", "");
  await click("Save");
  await eventually(async () => expect(await hostsIn(box)).toEqual({ TOKEN: undefined }));
});

test("a rename keeps the hosts of the name that it takes, and says when an override loses those below it", async () => {
  const box = await sandbox().unlocked({ NEW: "new" });
  await box.ok(["set", "A", "--hosts", "a.test"], { input: "old" });
  await box.ok(["rename", "NEW", "A", "--overwrite"]);
  expect(await hostsIn(box)).toEqual({ A: ["a.test"] });
  await box.ok(["set", "A", "--local"], { input: "mine" });
  expect((await box.run(["rename", "A", "B"])).stderr).toContain("A in .env.vault.local no longer has the hosts of B");
  expect((await box.run(["rename", "A", "B", "--local"])).stderr).not.toContain("hosts");
  expect((await box.run(["rename", "B", "C", "--local"])).stderr).toContain("C in .env.vault.local no longer has");
});
