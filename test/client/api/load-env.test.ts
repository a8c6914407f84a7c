import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { mockDaemon, project } from "../../support/library.js";
import { eventually, PASSPHRASE } from "../../support/sandbox.js";

/** Calls loadEnv in a process of its own. Gives its result or error, and the variables that changed. */
async function load(box, options, env = {}, before = "") {
  const script = `
    import { loadEnv } from "env-vault";
    ${before}
    const old = new Map(Object.entries(process.env));
    const outcome = await loadEnv(${typeof options === "string" ? options : JSON.stringify(options)}).catch((error) => ({ ...error, message: error.message }));
    const changed = Object.entries(process.env).filter(([name, value]) => old.get(name) !== value);
    console.log(JSON.stringify({ ...outcome, env: Object.fromEntries(changed) }));`;
  const { stdout, stderr } = await box.script(script, { env });
  expect(stderr).toBe("");
  return JSON.parse(stdout);
}

async function expire(vault, name) {
  await vault.annotate(name, { ttl: 1 });
  await eventually(async () => expect(await vault.has(name)).toBe(false));
}

test("through the daemon it sets exact values, leaves set variables alone, and says what it skipped", async () => {
  const box = await project();
  const env = { A: " $HOME\n😀 ", EMPTY: "", ["__proto__"]: "p" };
  const odd = { NUL: "a\0b", BLOB: Uint8Array.of(255), OLD: "x", SET: "vault" };
  const vault = await box.connected(await box.make({ ...env, ...odd }));
  await expire(vault, "OLD");
  const result = await load(box, undefined, { SET: "shell" });
  expect(Object.entries(result.env)).toEqual(Object.entries(env));
  expect(result).toMatchObject({ loaded: Object.keys(env), kept: ["SET"] });
  expect(result.skipped.map(({ name, reason }) => `${name}: ${reason}`)).toEqual([
    expect.stringMatching(/^OLD: it expired at/),
    "BLOB: its value is not UTF-8 text",
    "NUL: its value holds a NUL byte",
  ]);
  expect((await load(box, { only: ["SE*"], override: true }, { SET: "shell" })).env).toEqual({ SET: "vault" });
  const narrow = { only: [], required: ["EMPTY", "SET"], override: true };
  expect((await load(box, narrow, { SET: "shell" })).env).toEqual({ EMPTY: "" });

  const missing = await load(box, { required: ["A", "X", "HOME", "OLD", "Y", "NUL"] });
  expect(missing).toMatchObject({ code: "NOT_FOUND", names: ["X", "OLD", "Y", "NUL"] });
  expect(missing.message).toMatch(/X, OLD \(it expired at .*\), Y, NUL \(its value holds a NUL byte\)/);
  expect(missing.env).toEqual({});
  expect((await load(box, { only: ["A", "Z", "BLOB", "Q*"] })).names).toEqual(["Z", "BLOB"]);
});

test("a locked vault opens with a key from the options or the environment, and stays locked", async () => {
  const box = await project();
  await box.init({ A: "1" });
  expect(await load(box, {})).toMatchObject({
    code: "LOCKED",
    message: expect.stringMatching(/unlock.*ENV_VAULT_PASS/),
  });
  expect((await load(box, { passphrase: PASSPHRASE })).env).toEqual({ A: "1" });
  expect((await load(box, {}, { ENV_VAULT_PASSPHRASE: PASSPHRASE })).env).toEqual({ A: "1" });
  expect((await load(box, { passphrase: "wrong" }, { ENV_VAULT_PASSPHRASE: PASSPHRASE })).code).toBe("DENIED");
  expect((await box.run(["get", "A"])).code).toBe(3);
  expect((await load(box, `{ prompt: () => "${PASSPHRASE}" }`)).env).toEqual({ A: "1" });
  expect(await box.ok(["get", "A"])).toBe("1");
  expect((await load(box, { file: box.write("bad.vault", "A=1") })).code).toBe("DAMAGED");
});

test("a server with a key in its environment needs neither a home folder nor a working daemon", async () => {
  const box = await project();
  await box.make({ A: "1" });
  const homeless = { ...box.withIdentity, HOME: undefined, XDG_RUNTIME_DIR: undefined };
  const noAccount = 'process.getBuiltinModule("node:os").userInfo = () => { throw new Error("no such user"); };';
  expect((await load(box, {}, homeless, noAccount)).env).toEqual({ A: "1" });
  const { socket } = await mockDaemon(box, () => {});
  expect((await load(box, { socket, requestTimeout: 300 }, box.withIdentity)).env).toEqual({ A: "1" });
  expect((await load(box, { socket, requestTimeout: 300 })).reason).toBe("timeout");
});

test("of layers by name, path or content the later wins, even where it has expired", async () => {
  const box = await project();
  const file = [
    await box.make({ A: "base", B: "base", C: "base" }, "base"),
    await box.make({ B: "top", C: "top" }, "top"),
  ];
  await expire(await box.connected(file[1]), "C");
  const content = file.map((path) => readFileSync(path, "utf8"));
  for (const options of [{ env: ["base", "top"] }, { file }, { content }, {}]) {
    const { env } = await load(box, options, { ...box.withIdentity, ENV_VAULT_ENV: "base, top" });
    expect(env).toEqual({ A: "base", B: "top" });
  }
  const { identity } = box;
  expect((await load(box, { env: ["top", "base"], identity })).env).toEqual({ A: "base", B: "base", C: "base" });
  const absent = await load(box, { env: ["top", "prod"] });
  expect(absent).toMatchObject({ code: "NO_VAULT", message: expect.stringContaining("These exist: base, top") });
  expect(absent.env).toEqual({});
  expect((await load(box, { content: content[0] })).message).toMatch(
    /^the embedded vault is locked. Pass a passphrase/,
  );
});

const PRELOADS = [
  ["--import", "env-vault/register"],
  ["--require", "env-vault/config"],
];

test.each(PRELOADS)("%s %s loads first, or stops the application with one line and our exit code", async (...flag) => {
  const box = await project();
  await box.make({ A: "1", NUL: "\0" }, "production");
  box.write("app.cjs", "console.log(process.env.A);");
  const start = (env) => box.spawn(process.execPath, [...flag, "app.cjs"], { env }).done;
  expect(await start({ ENV_VAULT_ENV: "production", ...box.withIdentity })).toMatchObject({
    code: 0,
    stdout: "1\n",
    stderr: "env-vault: warning: Skipped NUL: its value holds a NUL byte.\n",
  });
  const line = (text) => expect.stringMatching(new RegExp(`^env-vault: .*${text}.*\n$`));
  expect(await start({ ENV_VAULT_ENV: "production" })).toMatchObject({
    code: 3,
    stdout: "",
    stderr: line("is locked"),
  });
  expect(await start({ ENV_VAULT_ENV: "prod" })).toMatchObject({
    code: 7,
    stdout: "",
    stderr: line("exist: production"),
  });
});

test("env-vault/config has set the variables when require returns, also from NODE_OPTIONS", async () => {
  const box = await project();
  await box.make({ A: "é\n1", SET: "vault", NODE_OPTIONS: "--bad" });
  const show = "JSON.stringify([process.env.A, process.env.SET, process.env.NODE_OPTIONS])";
  const start = async (script, env) => {
    const options = { env: { SET: "mine", ...box.withIdentity, ...env } };
    return JSON.parse((await box.spawn(process.execPath, ["-p", script], options).done).stdout);
  };
  expect(await start(`require("env-vault/config"); ${show}`)).toEqual(["é\n1", "mine", "--bad"]);
  const NODE_OPTIONS = "-r env-vault/config";
  expect(await start(show, { NODE_OPTIONS })).toEqual(["é\n1", "mine", NODE_OPTIONS]);
});
