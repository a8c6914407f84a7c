import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parseQuick } from "../../src/client/cli/start/quick.js";
import { BIN, ROOT, sandbox, WITH_PASSPHRASE } from "../support/sandbox.js";

const COMMANDS = [
  ["get", "A"],
  ["get", "EMPTY"],
  ["get", "API_KY"],
  ["get", "OLD"],
  ["-e", "other", "get", "A"],
  ["get", "A", "--env", "absent"],
  ["get", "-f", ".env.other.vault", "A"],
  ["get", "A", "--file", "absent"],
  ["get", "A", "-f", "junk"],
  ["get", "A", "-g"],
  ["run", "--", "printenv", "A", "-e", "--"],
  ["run", "-e", "other", "--", "sh", "-c", "echo $A $ENV_VAULT_PASSPHRASE; exit 9"],
  ["run", "--", "no-such-command"],
];

test("the short path and the full parser give the same output, exit code and audit trail", async () => {
  const box = await sandbox().unlocked({ A: "main", API_KEY: "key", EMPTY: "", NUL: "\0" });
  await box.unlocked({ A: "other" }, ["-e", "other"]);
  await box.ok(["set", "OLD", "--ttl", "1ms"], { input: "x" });
  box.write("junk", "A=1\n");
  const trail = () => box.read(join(box.state, "audit.log")).trim().split("\n");
  const observe = async (args, env) => {
    const before = trail().length;
    const { code, stdout, stderr } = await box.run(args, { env });
    return {
      code,
      stdout,
      stderr,
      trail: trail()
        .slice(before)
        .map((line) => ({ ...JSON.parse(line), time: 0, pid: 0 })),
    };
  };
  const compare = async (commands, env = {}) => {
    for (const args of commands) {
      // There is no terminal here, so this flag changes nothing but the path taken.
      const full = ["--no-input", ...args];
      expect([parseQuick(args) !== undefined, parseQuick(full)]).toEqual([true, undefined]);
      expect(await observe(args, env), args.join(" ")).toEqual(await observe(full, env));
    }
  };
  await compare(COMMANDS);
  await compare([["get", "A"]], { ENV_VAULT_ENV: "other" });
  await compare([["get", "A"]], { ENV_VAULT_FILE: ".env.other.vault" });
  await box.ok(["lock", "--all"]);
  await compare([COMMANDS[0], COMMANDS[11]]);
  await compare([COMMANDS[0], COMMANDS[11]], WITH_PASSPHRASE);
  await box.ok(["daemon", "stop"]);
  await compare([COMMANDS[0]]);
});

test.each([
  ["get"],
  ["get A B"],
  ["get A --json"],
  ["get -- A"],
  ["get A=1"],
  ["get A -e"],
  ["get A -e a -e b"],
  ["get -f -g A"],
  ["run ls"],
  ["run --"],
  ["run ls -- x"],
  ["list"],
])("`%s` is left to the full parser", (line) => expect(parseQuick(line.split(" "))).toBeUndefined());

// Notes the bundles and the parts of Node that are loaded.
const PROBE = `process.on("exit", () => {
  const bundles = Object.keys(require.cache).slice(1).map((file) => require("path").basename(file));
  require("fs").writeSync(2, JSON.stringify({ bundles, builtins: process.moduleLoadList }));
});`;

async function probeGet(box) {
  const { stdout, stderr } = await box.spawn(process.execPath, [
    "--require",
    box.write("probe.cjs", PROBE),
    BIN,
    "get",
    "A",
  ]).done;
  expect(stdout).toBe("1");
  return JSON.parse(stderr);
}

test("get loads one small file, with no package and no heavy part of Node in it", async () => {
  const { bundles, builtins } = await probeGet(await sandbox().unlocked({ A: "1" }));
  expect(bundles).toEqual(["env-vault.cjs"]);
  expect(builtins).toContain("NativeModule fs");
  expect(
    builtins.filter((name) =>
      /^NativeModule (crypto|child_process|tty|os|module|http|zlib|v8|readline|perf_hooks)$/.test(name),
    ),
  ).toEqual([]);
  const code = bundles.map((name) => readFileSync(join(ROOT, "dist", name), "utf8")).join("");
  expect(code).not.toContain("node_modules");
  expect(code.length).toBeLessThan(48 * 1024);
});

test("where env-vault has kept nothing yet, a command writes nothing", async () => {
  const box = sandbox();
  await box.ok(["--version"]);
  expect(readdirSync(box.home)).toEqual([]);
});
