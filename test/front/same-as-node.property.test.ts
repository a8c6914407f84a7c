import { mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { buildFront, lacksFront, SANITIZED, withoutNode } from "../support/front.js";
import { fuzz } from "../support/property.js";
import { BIN, sandbox } from "../support/sandbox.js";

async function project() {
  const box = await sandbox().unlocked({ A: 'it\'s "é"\n', EMPTY: "", EQ: "=a:=b", PLAIN: "x" });
  await box.shell("git init -q");
  await box.ok(["set", "PLAIN", "--local"], { input: "mine" });
  await box.ok(["set", "REF", "--expand", "${PLAIN}/${A|url}"]);
  await box.unlocked({ A: "odd", NUL: "\0", "a.b": "dotted" }, ["-e", "odd"]);
  await box.ok(["set", "OLD", "-e", "odd", "--ttl", "1ms"], { input: "x" });
  await box.init({ A: "locked" }, ["-e", "shut"]);
  await box.unlocked({ A: "personal" }, ["-g"]);
  mkdirSync(join(box.dir, "süb dir"));
  symlinkSync(box.vault, join(box.dir, "link"));
  return box;
}

/** What a run shows. Who ran it, and the time that has passed, are bound to differ. */
async function observe(box, [program, ...leading], args, options) {
  const trail = () => box.read(join(box.state, "audit.log")).trim().split("\n");
  const before = trail().length;
  const { code, signal, bytes, stderr } = await box.spawn(program, [...leading, ...args], options).done;
  const lines = trail().slice(before);
  const audit = lines.map((line) => ({ ...JSON.parse(line), time: 0, pid: 0, program: 0 }));
  return { code, signal, stdout: bytes.toString("latin1").replace(/locks in [\w ]+/g, "locks"), stderr, audit };
}

const name = fc.constantFrom("A", "A", "PLAIN", "REF", "EMPTY", "NUL", "OLD", "NOPE", "a.b", "P*");
const command = fc.oneof(
  fc.tuple(fc.constantFrom("get", "get", "has"), name),
  fc.tuple(fc.constantFrom("list", "status", "export", "export")),
  fc.constantFrom(["run", "--", "env"], ["run", "--", "/bin/sh", "-c", "echo $A; exit 7"], ["run", "--", "absent"]),
  fc.constantFrom(["get"], ["list", "A"], ["export", "A=1"], ["get", "--", "A"], ["run", "--"], ["get", "A", "--json"]),
);
const flags = fc.oneof(
  fc.constant([]),
  fc.constantFrom(["-e", "odd"], ["--env", "default"], ["-g"], ["--no-local"], ["-f", "link"], ["-f", "../.env.vault"]),
  fc.constantFrom(["-e", "shut"], ["-e", "none"], ["-e", "default,odd"], ["-g", "-e", "odd"], ["-f", ""], ["-e"]),
);
const variables = fc.oneof(
  fc.constant({}),
  fc.constantFrom({ ENV_VAULT_ENV: "odd" }, { ENV_VAULT_FILE: "link" }, { A: "set" }, { XDG_DATA_HOME: "/absent" }),
);

describe.skipIf(lacksFront())("the front and Node", () => {
  test("give the same output, exit code and audit lines", async () => {
    const [box, front] = [await project(), buildFront("cc", SANITIZED)];
    const place = fc.constantFrom(box.dir, box.dir, join(box.dir, "süb dir"), box.home);
    let answered = 0;
    const same = async ([word, ...rest], chosen, isFirst, env, cwd) => {
      const args = isFirst ? [...chosen, word, ...rest] : [word, ...chosen, ...rest];
      const native = await observe(box, [front], args, { env, cwd });
      const node = await observe(box, [process.execPath, BIN], args, { env, cwd });
      expect(native).toEqual(node);
      answered += Number(
        (await box.spawn(front, args, { env: { ...env, ...withoutNode(box) }, cwd }).done).code !== 99,
      );
    };
    await fc.assert(fc.asyncProperty(command, flags, fc.boolean(), variables, place, same), fuzz(70));
    expect(answered).toBeGreaterThan(10);
  });

  test("complete names alike, and what the front leaves reaches Node whole", async () => {
    const [box, front] = [await project(), buildFront("cc", SANITIZED)];
    const own = ["env-vault get ", "env-vault has P", "env-vault -e odd delete ", "env-vault set -e shut A"];
    const others = [
      "env-vault ge",
      "env-vault get -e ",
      "env-vault get A ",
      "env-vault  get ",
      "env-vault set A 'x",
      "",
    ];
    for (const input of [...own, ...others, `env-vault get ${"A ".repeat(50_000)}P`]) {
      const options = { input, env: { ENV_VAULT_SOCK: input.includes("has") ? box.socket : "" } };
      const native = await observe(box, [front], ["__complete"], options);
      expect(native, input.slice(0, 40)).toEqual(await observe(box, [process.execPath, BIN], ["__complete"], options));
      const alone = await box.spawn(front, ["__complete"], { input, env: withoutNode(box) }).done;
      expect(alone.code, input.slice(0, 40)).toBe(own.includes(input) ? 0 : 99);
    }
  });
});
