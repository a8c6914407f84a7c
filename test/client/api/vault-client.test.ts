import { inspect } from "node:util";
import { runInNewContext } from "node:vm";
import { describe, expect, test } from "vitest";
import { eventsOf, failure, held, library, project } from "../../support/library.js";
import { eventually } from "../../support/sandbox.js";

const OPENERS = {
  connect: (box, options) => box.connected(box.vault, options),
  openVault: (box, options) => held(library.openVault({ file: box.vault, identity: box.identity, ...options })),
};
const TIME = expect.stringMatching(/^\d{4}-.*Z$/);

describe.each(Object.keys(OPENERS))("a vault from %s", (opener) => {
  async function open(secrets = {}, options = {}) {
    const box = await project();
    await box.make(secrets);
    return { box, vault: await OPENERS[opener](box, options) };
  }

  test("gives back exactly what went in", async () => {
    const { box, vault } = await open();
    const texts = { EMPTY: "", BOM: "\ufeffa", ODD: ' $A\r\n"\0😀 ', ["__proto__"]: "p", "a/b.c-d": '{"$secret":""}' };
    await vault.setMany(texts);
    expect(Object.entries(await vault.getMany()).sort()).toEqual(Object.entries(texts).sort());
    for (const [name, value] of Object.entries(texts)) expect(await vault.get(name)).toBe(value);
    expect(vault.file).toBe(box.vault);

    const bytes = Uint8Array.from({ length: 1024 * 1024 }, (_, at) => at * 7);
    const expected = Buffer.from(bytes);
    const writing = vault.set("BLOB", bytes);
    bytes.fill(1);
    await writing;
    expect(bytes.at(-1)).toBe(1);
    expect(expected.equals(await vault.getBytes("BLOB"))).toBe(true);
    for (const reading of [() => vault.get("BLOB"), () => vault.getMany()]) {
      expect(await failure(reading())).toMatchObject({ code: "INVALID", names: ["BLOB"] });
    }

    await vault.setMany(runInNewContext('new Map([["FOREIGN", new Uint8Array([0, 104, 105, 0]).subarray(1, 3)]])'));
    expect(await vault.getMany(["FOR*", "BOM", "ABSENT"])).toEqual({ FOREIGN: "hi", BOM: "\ufeffa" });
    expect(await vault.getMany("FOREIGN")).toEqual({ FOREIGN: "hi" });
    expect(await vault.getMany([])).toEqual({});
    const absent = [vault.get("toString"), vault.getBytes("ABSENT"), vault.has("ABSENT"), vault.has("EMPTY")];
    expect(await Promise.all(absent)).toEqual([undefined, undefined, false, true]);
  });

  test("changes several secrets together or not at all", async () => {
    const { box, vault } = await open({ A: "1", B: "2" });
    const before = box.read(".env.vault");
    expect((await failure(vault.setMany({ A: "x", "bad name": "y" }))).code).toBe("INVALID");
    expect((await failure(vault.setMany({ A: "x", BIG: "x".repeat(1024 * 1024 + 1) }))).names).toEqual(["BIG"]);
    expect(await failure(vault.delete(["A", "C"]))).toMatchObject({ code: "NOT_FOUND", exitCode: 4, names: ["C"] });
    expect((await failure(vault.rename("A", "B"))).reason).toBe("exists");
    const report = { added: ["C"], unchanged: ["A"], conflicts: ["B"], written: false };
    const values = { A: "1", B: "other", C: "3" };
    expect(await vault.import(values)).toEqual(report);
    expect(await vault.import(values, { overwrite: true, dryRun: true })).toEqual(report);
    expect(box.read(".env.vault")).toBe(before);

    expect(await vault.import(values, { overwrite: true })).toEqual({ ...report, written: true });
    await vault.rename("B", "A", { overwrite: true });
    await vault.delete("C");
    expect(await vault.getMany()).toEqual({ A: "other" });
    await Promise.all(Array.from({ length: 20 }, (_, at) => vault.set(`N${at}`, `${at}`)));
    expect(await vault.list("N*")).toHaveLength(20);
  });

  test("keeps history, notes, revisions and expiry", async () => {
    const { vault } = await open({ A: "1" });
    const listed = await vault.list();
    expect(listed).toStrictEqual([
      { name: "A", version: 1, updated: TIME, expired: false, revision: expect.any(String) },
    ]);
    await vault.set("A", "2", { ifRevision: listed[0].revision, note: "from the dashboard" });
    expect((await failure(vault.set("A", "3", { ifRevision: listed[0].revision }))).reason).toBe("changed");
    expect((await failure(vault.set("A", "3", { ifRevision: null }))).reason).toBe("exists");
    expect(await vault.history("A")).toStrictEqual(
      [2, 1].map((version) => ({ version, updated: TIME, expired: false })),
    );
    expect([await vault.get("A", { version: 1 }), await vault.get("A", { version: 9 })]).toEqual(["1", undefined]);
    expect(await vault.rollback("A")).toEqual({ version: 3, restored: 1 });
    expect(await vault.rollback("A", { to: 2 })).toEqual({ version: 4, restored: 2 });

    await vault.annotate("A", { ttl: 1 });
    await eventually(async () => expect(await vault.has("A")).toBe(false));
    expect([await vault.get("A"), await vault.getMany()]).toEqual([undefined, {}]);
    expect(await vault.list(["A"])).toMatchObject([{ expired: true, expires: TIME, note: "from the dashboard" }]);
    await vault.annotate("A", { ttl: "never" });
    expect(await vault.get("A")).toBe("2");

    expect((await failure(vault.generate("A"))).reason).toBe("exists");
    await vault.generate("A", { length: 12, charset: "hex", overwrite: true });
    expect(await vault.get("A")).toMatch(/^[0-9a-f]{12}$/);
  });

  test("locks and unlocks, and tells listeners of that and of changes made anywhere", async () => {
    const { box, vault } = await open({ A: "1" });
    const events = eventsOf(vault);
    const unheard = [];
    vault.on("change", (event) => unheard.push(event))();
    await vault.set("B", "2");
    await box.ok(["set", "C", "--no-daemon"], { env: box.withIdentity, input: "3" });
    await eventually(() => expect(events).toHaveLength(2));
    await vault.lock();
    await vault.lock();
    const state = { vault: box.vault, timeLeftMs: null, timeoutMs: null, confirm: false, others: [] };
    expect(await vault.status()).toStrictEqual({ ...state, locked: true, reason: "manual" });
    expect(await failure(vault.set("A", "x"))).toMatchObject({ code: "LOCKED", exitCode: 3 });
    const advice = opener === "connect" ? "Run `env-vault unlock`" : "Call unlock()";
    expect((await failure(vault.get("A"))).message).toContain(advice);
    expect([await vault.has("A"), (await vault.list()).length, (await vault.history("A")).length]).toEqual([
      true,
      3,
      1,
    ]);
    expect((await failure(vault.unlock())).code).toBe("LOCKED");
    expect(await failure(vault.unlock({ passphrase: "wrong" }))).toMatchObject({ code: "DENIED", exitCode: 5 });

    await vault.unlock({ identity: box.identity, timeout: "never" });
    expect(await vault.status()).toStrictEqual({ ...state, locked: false });
    await vault.unlock({ identity: box.identity, timeout: 200 });
    await eventually(() => expect(events).toHaveLength(5));
    const happened = [
      { event: "change", names: ["B"] },
      { event: "change", names: ["C"] },
      { event: "lock", reason: "manual" },
      { event: "unlock" },
      { event: "lock", reason: "idle" },
    ];
    expect(events).toStrictEqual(happened.map((event) => ({ ...event, vault: box.vault })));
    expect(unheard).toEqual([]);
  });

  test("reports damage, and never a wrong value", async () => {
    const { box, vault } = await open({ A: "1", B: "2" });
    const good = box.read(".env.vault");
    box.write(".env.vault", good.replace('"name":"A"', '"name":"AA"'));
    expect(await failure(vault.get("AA"))).toMatchObject({ code: "DAMAGED", exitCode: 6 });
    box.write(".env.vault", good);
    expect(await vault.get("A")).toBe("1");
  });

  test("finishes its calls when it is closed, and refuses later ones", async () => {
    const { box, vault } = await open();
    const writing = vault.set("A", "1");
    await vault.close();
    expect(box.read(".env.vault")).toContain('"name":"A"');
    await writing;
    expect(await failure(vault.get("A"))).toMatchObject({ code: "INVALID", message: expect.stringMatching(/closed/) });
    expect(() => vault.on("lock", () => {})).toThrow(library.VaultError);
  });

  test("refuses bad arguments with INVALID, quotes none of them, and writes nothing", async () => {
    const { box, vault } = await open({ A: "1" });
    const before = box.read(".env.vault");
    const loop = {};
    loop.self = loop;
    const junk = [
      null,
      7,
      Number.NaN,
      1n,
      true,
      Symbol("hunter2"),
      () => {},
      new Set(["A"]),
      Promise.resolve("A"),
      [7],
    ];
    const notText = [...junk, undefined, loop, new String("A"), "hunter2\ud800"];
    const notOptions = [...junk, "hunter2", { unknown: "hunter2" }];
    const calls = [
      ...["has", "get", "getBytes", "history", "delete", "rollback", "generate", "annotate"].flatMap((method) =>
        [...notText, "", "A=hunter2"].map((name) => [method, name]),
      ),
      ...["getMany", "list"].flatMap((method) => [...junk, "", [undefined], Array(1)].map((only) => [method, only])),
      ...[...notText, new Uint16Array(1), new ArrayBuffer(1)].flatMap((value) => [
        ["set", "A", value],
        ["setMany", { A: value }],
        ["rename", "A", value],
      ]),
      ...[...junk, undefined, "hunter2", [["A", "1"]], new Map([[7, "1"]]), Buffer.from("x")].flatMap((values) => [
        ["setMany", values],
        ["import", values],
      ]),
      ...notOptions.flatMap((options) => [
        ["get", "A", options],
        ["set", "A", "2", options],
        ["generate", "B", options],
        ["import", { B: "2" }, options],
        ["unlock", options],
      ]),
      ...[0, -1, 1.5, "1", Number.NaN].map((version) => ["get", "A", { version }]),
      ...[0, -1, "soon", null, new Date(), 1e18].map((ttl) => ["set", "A", "2", { ttl }]),
      ["set", "A", "2", { note: "n".repeat(1025) }],
      ["rename", "A", "B", { overwrite: "false" }],
      ["generate", "B", { charset: 7 }],
      ["unlock", { passphrase: 1234 }],
    ];
    for (const [method, ...args] of calls) {
      const error = await vault[method](...args).catch((thrown) => thrown);
      expect(error, `${method} ${inspect(args)}`).toMatchObject({ name: "VaultError", code: "INVALID" });
      expect(error.message).not.toContain("hunter2");
    }
    expect((await failure(vault.import({ B: "2" }, { dryrun: true }))).message).toBe(
      'import() has no option "dryrun". Did you mean dryRun?',
    );
    expect(() => vault.on("locked", () => {})).toThrow(library.VaultError);
    expect(() => vault.on("lock")).toThrow(library.VaultError);
    expect(box.read(".env.vault")).toBe(before);
  });

  test("prints nothing, and neither a connection, a listener nor a relock keeps the process alive", async () => {
    const { box } = await open({ A: "1" });
    const options = opener === "connect" ? {} : { timeout: "1h" };
    const result = await box.script(
      `import { ${opener} } from "env-vault";
       const vault = await ${opener}(${JSON.stringify(options)});
       const heard = [];
       process.on("uncaughtException", (error) => heard.push(error.message));
       vault.on("change", () => { throw new Error("first"); });
       vault.on("change", ({ names }) => heard.push(...names));
       await vault.set("B", await vault.get("A"));
       await Promise.all(Array.from({ length: 50 }, () => vault.delete("C").catch(() => {})));
       while (heard.length < 2) await new Promise((done) => setTimeout(done, 10));
       process.on("exit", () => console.log(heard.join()));`,
      { env: box.withIdentity },
    );
    expect(result).toMatchObject({ code: 0, stdout: "first,B\n", stderr: "" });
  });
});
