import { existsSync, mkdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { inspect } from "node:util";
import { generateIdentity } from "age-encryption";
import { expect, test, vi } from "vitest";
import { failure, held, library, project } from "../../support/library.js";
import { eventually, PASSPHRASE } from "../../support/sandbox.js";

const { connect, createVault, decrypt, encrypt, loadEnv, openVault } = library;

test("createVault makes a private file, never overwrites, and needs a way in", async () => {
  const box = await project();
  const cwd = box.dir;
  vi.stubEnv("ENV_VAULT_PASSPHRASE", PASSPHRASE);
  for (const options of [
    {},
    { passphrase: "" },
    { recipients: ["age1x"] },
    { recipients: [box.recipient], keyFile: "k" },
  ]) {
    expect((await failure(createVault({ cwd, ...options }))).code).toBe("INVALID");
  }
  expect(existsSync(box.vault)).toBe(false);
  await held(createVault({ cwd, passphrase: PASSPHRASE, recipients: [{ recipient: box.recipient, name: "ci" }] }));
  expect(statSync(box.vault).mode & 0o777).toBe(0o600);
  expect(box.read(".env.vault")).toContain('"name":"ci"');
  expect((await failure(createVault({ cwd, passphrase: "other" }))).reason).toBe("exists");
  expect(await (await held(openVault({ cwd }))).status()).toMatchObject({ locked: false });
  expect((await failure(openVault({ cwd, passphrase: "wrong" }))).code).toBe("DENIED");
  expect(existsSync(box.socket)).toBe(false);
});

test("a vault is chosen as on the command line, and a missing one says what exists", async () => {
  const box = await project();
  const cwd = join(box.dir, "src");
  mkdirSync(cwd);
  const fileOf = async (options) => (await held(connect({ cwd, ...options }))).file;
  expect(await failure(fileOf({}))).toMatchObject({ code: "NO_VAULT", exitCode: 7 });
  expect((await failure(fileOf({ global: true }))).message).toContain("no personal vault");
  const [plain, staging] = [await box.make(), await box.make({}, "staging")];
  expect(await fileOf({})).toBe(plain);
  expect(await fileOf({ env: "staging" })).toBe(staging);
  expect(await fileOf({ file: "../.env.vault", env: "staging" })).toBe(plain);
  expect((await failure(fileOf({ env: "prod" }))).message).toContain("These exist: staging");
  vi.stubEnv("ENV_VAULT_ENV", "staging");
  expect(await fileOf({})).toBe(staging);
  expect((await failure(openVault({ cwd }))).message).toContain("set ENV_VAULT_PASSPHRASE or ENV_VAULT_IDENTITY");
});

test("an embedded vault reads from text or bytes, and cannot be written", async () => {
  const box = await project();
  const bytes = readFileSync(await box.make({ A: "1" }));
  for (const content of [bytes, `\ufeff${bytes.toString().replaceAll("\n", "\r\n")}`]) {
    const vault = await held(openVault({ content, identity: box.identity }));
    expect(await vault.get("A")).toBe("1");
    expect((await failure(vault.set("A", "2"))).message).toContain("read-only");
    expect(await vault.import({ A: "2", B: "3" }, { dryRun: true })).toMatchObject({ added: ["B"], conflicts: ["A"] });
    await vault.lock();
    expect([(await vault.status()).locked, await vault.has("A")]).toEqual([true, true]);
  }
  expect((await failure(openVault({ content: "A=1", identity: box.identity }))).code).toBe("DAMAGED");
});

test.each(["connect", "openVault"])(
  "%s prompts once for calls that wait together, and may be cancelled",
  async (name) => {
    const box = await project();
    await box.init({ A: "1" });
    const prompt = vi.fn(({ attempt }) => (attempt === 1 ? "wrong" : PASSPHRASE));
    const vault = await held(library[name]({ file: box.vault, prompt }));
    await vault.lock();
    prompt.mockClear();
    expect(await Promise.all([vault.get("A"), vault.set("B", "2"), vault.get("A")])).toEqual(["1", undefined, "1"]);
    expect(prompt.mock.calls.flat()).toEqual(
      [1, 2].map((attempt) => ({ vault: box.vault, kind: "passphrase", attempt })),
    );
    expect(await vault.get("B")).toBe("2");

    await vault.lock();
    const cause = new Error("Ctrl-C");
    prompt.mockReturnValueOnce(undefined).mockRejectedValueOnce(cause);
    expect(await failure(vault.get("A"))).toMatchObject({ code: "LOCKED", reason: "cancelled" });
    expect(await failure(vault.get("A"))).toMatchObject({ code: "LOCKED", reason: "cancelled", cause });
    prompt.mockClear().mockReturnValue("wrong");
    expect((await failure(vault.get("A"))).code).toBe("DENIED");
    expect(prompt).toHaveBeenCalledTimes(3);
  },
);

test("an in-process vault keeps the terms that it was opened on", async () => {
  const box = await project();
  const { identity } = box;
  const vault = await held(openVault({ file: await box.make(), identity, timeout: "1h" }));
  await vault.lock();
  await vault.unlock({ identity, timeout: undefined });
  expect((await vault.status()).timeoutMs).toBe(3_600_000);
  await vault.unlock({ identity, maxLifetime: 50 });
  await eventually(async () => expect((await vault.status()).reason).toBe("max-lifetime"));
});

test("an identity may be a file's bytes, encrypted, or the configured default", async () => {
  const box = await project();
  const file = await box.make({ A: "1" });
  const read = async (options) => (await held(openVault({ file, ...options }))).get("A");
  const text = `# public key: ${box.recipient}\r\n${box.identity}\r\n`;
  expect(await read({ identity: Buffer.from(`\ufeff${text}`, "utf16le") })).toBe("1");
  expect((await failure(read({ identity: box.recipient }))).message).toContain("the public half");

  const identity = await encrypt(text, { passphrase: PASSPHRASE, armor: true });
  expect((await failure(read({ identity }))).message).toContain("The identity is encrypted");
  expect((await failure(read({ identity: identity.slice(0, 200), passphrase: "x" }))).code).toBe("DAMAGED");
  const prompt = vi.fn(({ attempt }) => (attempt === 1 ? "" : PASSPHRASE));
  expect(await read({ identity, prompt })).toBe("1");
  expect(prompt).toHaveBeenLastCalledWith({ vault: file, kind: "identity", attempt: 2 });

  await box.ok(["config", "set", "identity", box.write("key.txt", text, 0o600)]);
  const vault = await held(connect({ file }));
  expect((await failure(vault.get("A"))).code).toBe("LOCKED");
  await vault.unlock();
  expect(await vault.get("A")).toBe("1");
});

test("an identity that does not fit gives way to a passphrase only if one was given", async () => {
  const box = await project();
  await box.init({ A: "1" });
  const options = { file: box.vault, identity: box.identity };
  expect((await failure(openVault({ ...options, prompt: () => PASSPHRASE }))).message).toContain("not a recipient");
  expect(await (await held(openVault({ ...options, passphrase: PASSPHRASE }))).get("A")).toBe("1");
});

test("a split key needs both halves, by flag, variable or option", async () => {
  const box = await project();
  await box.init({ A: "1" }, ["--key-file", "half.key"]);
  const key = box.read("half.key");
  expect(statSync(join(box.dir, "half.key")).mode & 0o777).toBe(0o600);
  const get = (env, ...flags) => box.run(["get", "A", ...flags], { env: { ENV_VAULT_PASSPHRASE: PASSPHRASE, ...env } });
  expect(await get({})).toMatchObject({ code: 5, stderr: expect.stringContaining("also needs its key file") });
  expect(await get({ ENV_VAULT_KEY_FILE: "half.key" })).toMatchObject({ code: 0, stdout: "1" });
  expect((await get({ ENV_VAULT_PASSPHRASE: "wrong" }, "--key-file", "half.key")).code).toBe(5);
  const pasted = await get({ ENV_VAULT_KEY_FILE: key.trim() });
  expect(pasted).toMatchObject({ code: 2, stderr: expect.stringContaining("Give its path") });
  expect(pasted.stderr).not.toContain(key.trim());

  const open = (keyFile) => held(openVault({ cwd: box.dir, passphrase: PASSPHRASE, keyFile }));
  for (const keyFile of ["half.key", Buffer.from(`\ufeff${key.trim()} \r\n`, "utf16le")]) {
    expect(await (await open(keyFile)).get("A")).toBe("1");
  }
  expect((await failure(open(Buffer.from("another")))).message).toContain("Wrong passphrase or key file");
  expect((await failure(open(key))).message).not.toContain(key.trim());
  const remote = await held(connect({ cwd: box.dir, keyFile: "half.key" }));
  await remote.unlock({ passphrase: PASSPHRASE });
  expect(await remote.get("A")).toBe("1");
});

test("each function refuses bad options with INVALID, and quotes no value", async () => {
  const box = await project();
  const cwd = box.dir;
  const common = [
    { file: 7 },
    { file: "" },
    { file: "a\0b" },
    { env: {} },
    { env: "" },
    { global: "yes" },
    { evn: "x" },
  ];
  const keys = [{ passphrase: 7 }, { passphrase: null }, { passphrase: "hunter2\ud800" }, { keyFile: 0 }];
  const opening = [...keys, { identity: ["hunter2"] }, { prompt: "hunter2" }, { content: { format: "env-vault" } }];
  const cases = [
    [connect, [{ passphrase: "hunter2" }, { env: ["a"] }, { socket: 80 }, { requestTimeout: "soon" }]],
    [openVault, [...opening, { timeout: 0 }]],
    [createVault, [...keys, { recipients: "age1" }, { recipients: [null] }, { recipients: [{ name: "ci" }] }]],
    [loadEnv, [...opening, { only: "A" }, { required: ["A*"] }, { override: 1 }, { env: [] }, { file: [null] }]],
  ];
  const calls = cases.flatMap(([call, own]) =>
    [null, "hunter2", [], ...[...common, ...own].map((each) => ({ cwd, ...each }))].map((options) => [call, options]),
  );
  for (const call of [encrypt, decrypt]) {
    for (const data of [undefined, 7, {}, "\ud800", new Uint16Array(1)]) calls.push([call, data, { passphrase: "x" }]);
    for (const options of [undefined, "hunter2", { passphrase: "" }, ...keys]) calls.push([call, "text", options]);
  }
  for (const [call, ...args] of calls) {
    const error = await call(...args).catch((thrown) => thrown);
    expect(error, `${call.name} ${inspect(args)}`).toMatchObject({ name: "VaultError", code: "INVALID" });
    expect(error.message).not.toContain("hunter2");
  }
});

test("a failure of the system is a VaultError too", async () => {
  const box = await project();
  const result = await box.script(`
    import { mkdirSync, rmdirSync } from "node:fs";
    import { openVault } from "env-vault";
    mkdirSync("gone"); process.chdir("gone"); rmdirSync("../gone");
    await openVault().catch((error) => console.log(error.name, error.code, error.cause.code));`);
  expect(result.stdout).toBe("VaultError FAILED ENOENT\n");
});

test("a default identity that does not open the vault gives way to the prompt", async () => {
  const box = await project();
  const recipients = [box.recipient];
  const vault = await held(createVault({ cwd: box.dir, passphrase: PASSPHRASE, recipients }));
  await box.ok(["config", "set", "identity", box.write("key.txt", await generateIdentity(), 0o600)]);
  await vault.lock();
  expect((await failure(vault.unlock())).message).toContain("not a recipient");
  await vault.unlock({ prompt: () => PASSPHRASE });
  expect((await vault.status()).locked).toBe(false);
});
