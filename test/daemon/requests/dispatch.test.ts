import { expect, test } from "vitest";
import { stockClient, toWire } from "../../support/rpc.js";
import { sandbox } from "../../support/sandbox.js";

test("the audit log tells a dry run of an import from one that wrote", async () => {
  const box = await sandbox().unlocked({ A: "1" });
  expect(await box.ok(["audit", "--json"])).not.toContain("dry run");
  await box.ok(["import", "--dry-run", "-"], { input: "B=2\n" });
  expect(await box.ok(["audit", "--json"])).toContain("dry run");
});

test("a rename over a secret of the same age counts as a change to it, and a rotation does not", async () => {
  const box = await sandbox().unlocked();
  const { vault } = box;
  const { call, events } = await stockClient(box.socket);
  const secrets = Array.from({ length: 200 }, (_, index) => ({ name: `K${index}`, value: toWire(`${index}`) }));
  await call("setMany", { vault, secrets });
  const listed = (await call("list", { vault })).secrets;
  const twinOf = (one) => listed.find((other) => other !== one && other.updated === one.updated);
  const from = listed.find(twinOf);
  const to = twinOf(from);
  await call("subscribe", { vault });
  await call("rename", { vault, from: from.name, to: to.name, overwrite: true });
  const stale = call("set", { vault, name: to.name, value: toWire("edited"), ifRevision: to.revision });
  await expect.soft(stale).rejects.toMatchObject({ data: { reason: "changed" } });
  await call("rotate", { vault, key: toWire(Buffer.alloc(32, 7)) });
  expect(events).toEqual([{ event: "change", vault, names: [from.name, to.name].sort() }]);
});
